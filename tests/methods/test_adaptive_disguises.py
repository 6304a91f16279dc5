"""Studies with one effect for all, in which the first stage or the confounder could pass for a modifier."""

import numpy as np
import pytest
from toys import fit

from encounter_bench import make_estimator, make_task

ROWS = 3000


def assert_finds_one_effect(lift, instrument, felt=lambda hidden: hidden):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        x, (hidden, whim, noise), z = rng.normal(size=(ROWS, 3)), rng.normal(size=(3, ROWS)), instrument(rng)
        t = lift(z, x[:, 1]) + 0.5 * x[:, 0] + 0.7 * (hidden + whim)
        estimator = make_estimator("adaptive_iv").fit(t + x[:, 0] + felt(hidden) + noise, t, Z=z, X=x)
        assert estimator.choices_["effect_modifiers"] == []
        assert np.sqrt(np.mean((estimator.effect(x) - 1) ** 2)) < 0.15


def groups(count):
    return lambda rng: rng.integers(count, size=ROWS)


def amounts(rng):
    return rng.normal(size=ROWS)


@pytest.mark.parametrize(
    ("lift", "instrument"),
    [
        (lambda z, age: (2 * z - 1) * np.sign(age), groups(2)),
        (lambda z, age: (z / 10 - 2) * (np.abs(age) < 0.6), groups(41)),
        (lambda z, age: 1.2 * z * (np.abs(age) < 0.6), amounts),
        (lambda z, age: 0.7 * (z**2 - 1) * (1 + age), amounts),
    ],
    ids=["half are put off", "one band heeds its judge", "one band heeds a price", "a curve that grows with age"],
)
def test_who_heeds_the_encouragement_is_not_taken_for_who_gains(lift, instrument):
    assert_finds_one_effect(lift, instrument)


def test_a_confounder_that_acts_through_a_curve_is_not_taken_for_a_modifier():
    assert_finds_one_effect(lambda z, age: 0.7 * z, groups(5), felt=lambda hidden: hidden + 0.7 * hidden**2)


@pytest.mark.parametrize(
    ("selection", "exposure", "treatment"),
    [
        (np.ones_like, np.sign, lambda index: np.logaddexp(0, index)),
        (np.ones_like, lambda age: 2.0 * (age > 0.5), lambda index: np.logaddexp(0, index)),
        (lambda age: 2.0 * (age > 0), np.ones_like, lambda index: 1.0 * (index > 0)),
    ],
    ids=["it helps some and harms others", "only the old feel it", "it sways the take-up of half"],
)
def test_a_confounder_whose_action_changes_with_a_covariate_is_not_taken_for_a_modifier(selection, exposure, treatment):
    for rng in map(np.random.default_rng, range(2)):
        x, (hidden, whim, noise), z = rng.normal(size=(ROWS, 3)), rng.normal(size=(3, ROWS)), np.arange(ROWS) % 2
        t = treatment(2 * z - 1 + 0.3 * x[:, 0] + 0.7 * (selection(x[:, 1]) * hidden + whim))
        estimator = make_estimator("adaptive_iv").fit(t + x[:, 0] + exposure(x[:, 1]) * hidden + noise, t, Z=z, X=x)
        assert estimator.choices_["effect_modifiers"] == []
        assert np.sqrt(np.mean((estimator.effect(x) - 1) ** 2)) < 0.15


@pytest.mark.parametrize("place", [0, 29])
def test_a_wide_table_tells_a_modifier_from_an_uneven_confounder_wherever_their_columns_are(place):
    rng = np.random.default_rng(0)
    x, (hidden, whim, noise), z = rng.normal(size=(ROWS, 30)), rng.normal(size=(3, ROWS)), np.arange(ROWS) % 2
    t, effect = np.logaddexp(0, 2 * z - 1 + 0.7 * (hidden + whim)), 1 + 0.5 * x[:, 15]
    estimator = make_estimator("adaptive_iv").fit(t * effect + (1 + x[:, place]) * hidden + noise, t, Z=z, X=x)
    assert estimator.choices_["effect_modifiers"] == ["x15"]
    assert set(estimator.slopes_[1:3, 0, 1]) == {15, place}  # Only the leading terms have mimics.
    assert np.sqrt(np.mean((estimator.effect(x) - effect) ** 2)) < 0.2


def test_the_chain_does_not_end_among_the_terms_and_mimics_that_it_met_on_its_way():
    """Started from t alone, it ends with over 30 of them in this study, and has an error of 0.37."""
    task = make_task("poly", 90, seed=6203)
    errors = fit("adaptive_iv", task.train).effect(task.test.x, T1=task.test.t) - task.test.effect
    assert np.sqrt(np.mean(errors**2)) < 0.15

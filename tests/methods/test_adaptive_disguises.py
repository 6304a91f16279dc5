"""Studies with one effect for all, in which the first stage or the confounder could pass for a modifier."""

import numpy as np
import pytest

from encounter_bench import make_estimator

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

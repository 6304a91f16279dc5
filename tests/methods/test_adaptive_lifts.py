"""A curve in the encouragement's lift must not pass for a bend in the response."""

import lifts
import numpy as np
import pytest
from adaptive_scores import error, fitted

from encounter_bench import make_estimator

STRAIGHT, FLOORED = 0, 2


@pytest.mark.parametrize(
    ("kind", "dose"),
    [
        (lifts.sixty_groups, FLOORED),
        (lifts.a_cut_off, STRAIGHT),
        (lifts.a_wave, STRAIGHT),
        (lifts.two_nudges, STRAIGHT),
        (lifts.twenty_sites, STRAIGHT),
        (lifts.twenty_sites, FLOORED),
    ],
)
def test_a_straight_response_stays_straight(kind, dose):
    study = lifts.lifted(kind, dose, seed=0)
    estimator = fitted("adaptive_iv", study)
    assert not estimator.choices_["curvature_admitted"]
    assert error(estimator, study) < 0.1 * np.sqrt(np.mean(study["effect"] ** 2))


def test_many_groups_that_do_little_are_not_found_strong():
    rng = np.random.default_rng(0)
    groups, (t, noise) = rng.integers(40, size=4000), rng.normal(size=(2, 4000))
    t += 0.1 * rng.normal(size=40)[groups]
    assert make_estimator("adaptive_iv").fit(t + noise, t, Z=groups).choices_["instrument_strength"] < 60

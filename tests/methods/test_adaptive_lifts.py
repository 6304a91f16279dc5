"""A curve in the encouragement's lift must not pass for a bend in the response."""

import numpy as np
import pytest

from encounter_bench import make_estimator

ROWS = 8000


def many_groups(rng):
    groups = rng.integers(60, size=ROWS)
    return groups, 0.7 * rng.normal(size=60)[groups], lambda index: np.maximum(index, 0)


def amounts_that_work_together(rng):
    amounts = rng.normal(size=(ROWS, 2))
    return amounts, (amounts.sum(axis=1) + amounts.prod(axis=1) / 2) / 2, lambda index: index


@pytest.mark.parametrize("encouragement", [many_groups, amounts_that_work_together])
def test_a_straight_response_stays_straight(encouragement):
    rng = np.random.default_rng(0)
    (z, lift, dose), (x, hidden, noise) = encouragement(rng), rng.normal(size=(3, ROWS))
    t = dose(x / 2 + lift + hidden)
    y = t + 2 * hidden + noise
    fitted = make_estimator("adaptive_iv").fit(y, t, Z=z, X=x)
    knowing_the_lift = np.cov(lift, y)[0, 1] / np.cov(lift, t)[0, 1]
    assert not fitted.choices_["curvature_admitted"]
    assert np.abs(fitted.effect(x[:500], T0=0, T1=t[:500]) - knowing_the_lift * t[:500]).mean() < 0.05

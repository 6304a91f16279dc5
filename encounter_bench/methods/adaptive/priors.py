"""The priors on the regression's weights."""

from typing import NamedTuple

import numpy as np

from .outcome import CONTROL, CURVED, EFFECT, ERROR, HABIT, LEVEL, UNEVEN, Regression
from .ridge import FLAT


class Confounding(NamedTuple):
    """Prior standard deviations. The `strength` is in units of the noise, and the others are shares of it."""

    strength: float
    uneven: float  # How much the confounder's action varies with a term in x.
    curved: float
    by_surprise: float  # How much of it each of the two controls carries.
    by_noise: float


# Each maps a value to its chance.
STRENGTHS = {0.15: 0.1, 0.45: 0.45, 1.3: 0.45}
# The controls are much alike, so leaving both free costs precision. In the last form the action cancels on average.
BOTH = (0.5**0.5, 0.5**0.5)
FORMS = {BOTH: 0.3, (1, 0.01): 0.3, (0.01, 1): 0.3, (0.07, 0.07): 0.1}
# The values in each of these are equally likely.
UNEVENNESS = (0.02, 0.15)
CURVEDNESS = (0.02, 0.3)
SIZES = (0.04, 0.12, 0.36)  # Of a modifier or a bend, in units of the outcome. The mean effect is twice as large.
# The share of the unevenness, in variance, that a curve or a product gets beside a line.
UNEVEN_CURVES = 0.3
# The first stage's error, as a multiple of the strength.
ERROR_SIZE = 1.3
# In units of the noise: how far the level may mimic a term of the effect.
HABIT_SIZE = 0.1


def _uneven_shares(regression: Regression) -> np.ndarray:
    """Beyond ten, the lines in x share one budget, and so do the other terms."""
    lines = regression.effect.families[1 : len(regression.effect.centres)] == 0
    return np.where(lines, 10 / max(lines.sum(), 10), UNEVEN_CURVES * 10 / max((~lines).sum(), 10))


def prior_variances(regression: Regression, kind: Confounding) -> np.ndarray:
    """The prior variance of each weight, but 0 for the effect's."""
    size = kind.strength * regression.noise_unit
    by_role = {
        LEVEL: regression.noise / FLAT,
        EFFECT: 0,
        HABIT: (HABIT_SIZE * regression.noise_unit) ** 2,
        CONTROL: (size * np.array([kind.by_surprise, kind.by_noise])) ** 2,
        UNEVEN: (size * kind.uneven) ** 2 * _uneven_shares(regression),
        CURVED: (size * kind.curved) ** 2,
        ERROR: (size * ERROR_SIZE) ** 2,
    }
    variances = np.empty(len(regression.roles))
    for role, variance in by_role.items():
        variances[regression.roles == role] = variance
    return variances

"""The priors on the regression's weights. Every size here is a standard deviation."""

from itertools import product
from typing import NamedTuple

import numpy as np

from .effect import Effect
from .ridge import FLAT

# The roles of the terms. Those after HABIT describe the confounder.
LEVEL, EFFECT, HABIT, CONTROL, UNEVEN_SURPRISE, UNEVEN_NOISE, CURVED, ERROR = range(8)
# Each of these begins with a product for every term in x that has mimics.
MIMICKING = (HABIT, UNEVEN_SURPRISE, UNEVEN_NOISE)


class Confounding(NamedTuple):
    """The `strength` is in units of the noise, and the others are shares of it."""

    strength: float
    uneven: float  # How much the confounder's action varies with a term in x.
    curved: float
    by_surprise: float  # How much of it each of the two controls carries.
    by_noise: float


LOGISTIC_VARIANCE = np.pi**2 / 3
# Times this, a size has half its variance: for two controls that share one, or a size that is present half the time.
HALF = 0.5**0.5
# No share is ever 0. A control is never exact, and its slight misfit would be taken for a bend or a modifier.
SLIGHT = 0.02
# Each maps a value to its chance.
STRENGTHS = {0.15: 0.1, 0.45: 0.45, 1.3: 0.45}
# The controls are much alike, so leaving both free costs precision. In the last form the action cancels on average.
FORMS = {(HALF, HALF): 0.3, (1, SLIGHT): 0.3, (SLIGHT, 1): 0.3, (0.07, 0.07): 0.1}
# Each is as likely to be slight.
UNEVENNESS = 0.15
CURVEDNESS = 0.3
# Of a modifier or a bend, in units of the outcome, and equally likely. The mean effect is twice as large.
SIZES = (0.04, 0.12, 0.36)
# As a share of what the stand-ins explain. With less noise, no strength would hold the confounder, and their slight
# misfit would be clear evidence for bends and modifiers.
LEAST_NOISE = 0.5
# The share of the unevenness, in variance, that a curve or a product gets beside a line.
UNEVEN_CURVES = 0.3
# The first stage's error, as a multiple of the strength.
ERROR_SIZE = 1.3
# In units of the noise: how far the level may mimic a term of the effect.
HABIT_SIZE = 0.1
# Of a mimic that a shape takes, as a share of the strength.
MIMIC_SIZE = 0.3
# The strongest confounding in all its forms at once, for the fits that weigh no hypotheses.
WARY = Confounding(max(STRENGTHS), HALF * UNEVENNESS, HALF * CURVEDNESS, HALF, HALF)
# Each kind, with its chance up to a constant.
CONFOUNDINGS = {
    Confounding(strength, uneven, curved, *form): STRENGTHS[strength] * FORMS[form]
    for strength, uneven, curved, form in product(STRENGTHS, (SLIGHT, UNEVENNESS), (SLIGHT, CURVEDNESS), FORMS)
}
# These tell only the strengths apart, which is enough for a first fit.
ROUGH_CONFOUNDINGS = {WARY._replace(strength=strength): chance for strength, chance in STRENGTHS.items()}


def _uneven_shares(effect: Effect, kind: Confounding) -> tuple[np.ndarray, np.ndarray]:
    """Of the surprise times each term in x, and of the noise times each mimicked one, with which it splits its share.

    Beyond ten, the lines in x share one budget, and so do the other terms.
    """
    lines = effect.families[1 : len(effect.centres)] == 0
    shares = np.where(lines, 10 / max(lines.sum(), 10), UNEVEN_CURVES * 10 / max((~lines).sum(), 10))
    by_noise = shares[: effect.mimicked] * kind.by_noise**2 / (kind.by_surprise**2 + kind.by_noise**2)
    shares[: effect.mimicked] -= by_noise
    return shares, by_noise


def _level_variances(count: int, noise: float, binary: bool) -> np.ndarray:
    """The first term is the constant, and the last the habit. Left free, many terms would inflate a logistic fit.

    So for a yes/no outcome the others share the variance of its noise.
    """
    variances = np.full(count, noise / FLAT)
    if binary:
        variances[1:-1] = LOGISTIC_VARIANCE / count
    return variances


def prior_variances(
    roles: np.ndarray, effect: Effect, kind: Confounding, noise: float, unit: float, binary: bool
) -> np.ndarray:
    """Of each weight, but 0 for the effect's. `noise` is a whitened row's variance, and `unit` the noise's size."""
    size, (of_surprise, of_noise) = kind.strength * unit, _uneven_shares(effect, kind)
    by_role = {
        LEVEL: _level_variances(np.sum(roles == LEVEL), noise, binary),
        EFFECT: 0,
        HABIT: (HABIT_SIZE * unit) ** 2,
        CONTROL: (size * np.resize([kind.by_surprise, kind.by_noise], np.sum(roles == CONTROL))) ** 2,
        UNEVEN_SURPRISE: (size * kind.uneven) ** 2 * of_surprise,
        UNEVEN_NOISE: (size * kind.uneven) ** 2 * of_noise,
        CURVED: (size * kind.curved) ** 2,
        ERROR: (size * ERROR_SIZE) ** 2,
    }
    variances = np.empty(len(roles))
    for role, variance in by_role.items():
        variances[roles == role] = variance
    return variances


def pilot_penalties(roles: np.ndarray, effect: Effect, sizes: np.ndarray | float, binary: bool) -> np.ndarray:
    """Given the effect's `sizes`, before the noise is known."""
    variances = prior_variances(roles, effect, WARY, noise=1, unit=1, binary=binary)
    variances[roles == EFFECT] = sizes**2
    return 1 / variances

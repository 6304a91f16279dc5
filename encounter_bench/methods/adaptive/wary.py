"""The fit behind the intervals. It allows for strong confounding, drops no term and clips no residual."""

from dataclasses import dataclass

import numpy as np

from .averaging import Average
from .basis import families
from .design import Design
from .effect import Effect
from .outcome import Regression
from .priors import EFFECT, HABIT, SIZES, WARY
from .ridge import determined, residual
from .sample import Sample

# More rows do not shrink what the terms cannot follow. It is taken to be this share of the curves that they do follow.
UNFOLLOWED_SHARE = 0.25
# Of a weight that is as good as 0, in units of the outcome.
NO_ROOM = 1e-4


@dataclass(frozen=True)
class WaryFit:
    """The effect's weights, their covariance, and its degrees of freedom."""

    weights: np.ndarray
    covariance: np.ndarray
    freedom: int


def _unfollowed(effect: Effect, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The covariance to add to the effect's weights. It goes to each response's constant, and so to every row."""
    slopes, constants = effect.slope_values(x), effect.places[:, 0]
    curves = residual(slopes[np.flatnonzero(families(effect.slopes) == 0)], weights[effect.places] @ slopes)
    covariance = np.zeros((len(weights), len(weights)))
    covariance[np.ix_(constants, constants)] = UNFOLLOWED_SHARE**2 * curves @ curves.T / x.shape[1]
    return covariance


def wary_fit(regression: Regression, posterior: Average, whole: Design) -> WaryFit:
    roles = regression.term_roles  # The first stage's error is left to the sandwich.
    effect, kept = roles == EFFECT, slice(len(roles))
    variances = regression.prior_variances(WARY, posterior.mimic_squares)[kept]
    # Beyond what the estimate gives it, each modifier and bend keeps room for the least size. A candidate curve needs
    # none, since the bends can follow it.
    room = np.where(np.arange(effect.sum()) < len(regression.effect.families), min(SIZES), NO_ROOM)
    room[0] = 1
    variances[effect] = posterior.mean_square + (regression.outcome_unit * room) ** 2
    penalties = regression.noise / variances
    inverse = np.linalg.inv(regression.gram[kept, kept] + np.diag(penalties))
    weights, influence = inverse @ regression.raw_moments, inverse[effect]
    free = variances[effect] > 2 * (regression.outcome_unit * NO_ROOM) ** 2  # The others' scores would only cost time.

    def scores(block: Sample) -> np.ndarray:
        (design, target), terms = regression.target(block), regression.terms(block)
        left = target + block.excess - terms.weighted(weights * (roles <= HABIT))
        whitened = design.whiten(terms.mixed(influence[free]))
        whitened *= design.whiten(left[None])
        return whitened

    sandwich, freedom = whole.covariance(map(scores, regression.blocks), determined(penalties, inverse).sum())
    # The bias that shrinking brings, if the weights are as large as their priors allow.
    covariance = regression.noise * (influence * penalties) @ influence.T
    covariance[np.ix_(free, free)] += sandwich
    covariance += _unfollowed(regression.effect, posterior.mean, regression.blocks[0].x)
    return WaryFit(weights[effect], covariance, int(freedom))

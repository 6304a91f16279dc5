"""The fit behind the intervals. It allows for strong confounding, drops no term and clips no residual."""

from dataclasses import dataclass

import numpy as np

from .averaging import Average
from .design import Design
from .outcome import Regression
from .priors import EFFECT, HABIT, SIZES, WARY
from .ridge import determined
from .sample import Sample


@dataclass(frozen=True)
class WaryFit:
    """The effect's weights, their covariance, and its degrees of freedom."""

    weights: np.ndarray
    covariance: np.ndarray
    freedom: int


def wary_fit(regression: Regression, posterior: Average, whole: Design) -> WaryFit:
    roles = regression.term_roles  # The first stage's error is left to the sandwich.
    effect, kept = roles == EFFECT, slice(len(roles))
    variances = regression.prior_variances(WARY, posterior.mimic_squares)[kept]
    # Beyond what the estimate gives it, each modifier and bend keeps room for the least size. A candidate curve needs
    # none, since the bends can follow it.
    room = np.where(np.arange(effect.sum()) < len(regression.effect.families), min(SIZES), 1e-4)
    room[0] = 1
    variances[effect] = posterior.mean_square + (regression.outcome_unit * room) ** 2
    penalties = regression.noise / variances
    inverse = np.linalg.inv(regression.gram[kept, kept] + np.diag(penalties))
    weights, influence = inverse @ regression.raw_moments, inverse[effect]

    def scores(block: Sample) -> np.ndarray:
        (design, target), terms = regression.target(block), regression.terms(block)
        left = target + block.excess - terms.weighted(weights * (roles <= HABIT))
        whitened = design.whiten(terms.mixed(influence))
        whitened *= design.whiten(left[None])
        return whitened

    sandwich, freedom = whole.covariance(map(scores, regression.blocks), determined(penalties, inverse).sum())
    # The second part is the bias that shrinking brings, if the weights are as large as their priors allow.
    return WaryFit(weights[effect], sandwich + regression.noise * (influence * penalties) @ influence.T, int(freedom))

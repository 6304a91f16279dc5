"""The fit behind the intervals. It allows for strong confounding, drops no term and clips no residual."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .averaging import Average
from .design import Design
from .outcome import EFFECT, ERROR, HABIT, Regression
from .priors import BOTH, Confounding, prior_variances
from .ridge import determined

WARY = Confounding(1.6, 0.1, 0.2, *BOTH)
# In units of the outcome: the least room that a modifier and a bend keep.
ROOM = 0.05
BEND_ROOM = 0.025
SANDWICH_BLOCKS = 4


@dataclass(frozen=True)
class WaryFit:
    """The effect's weights, their covariance, and its degrees of freedom."""

    weights: np.ndarray
    covariance: np.ndarray
    freedom: int


def wary_fit(regression: Regression, posterior: Average, whole: Design) -> WaryFit:
    roles, effect = regression.roles, regression.roles == EFFECT
    variances = prior_variances(regression, WARY)
    variances[roles == ERROR] = 1e-9  # The sandwich counts the first stage's error.
    slopes, bends = len(regression.effect.centres), 2 * len(regression.effect.bends)
    # The bends can follow any curve, so a candidate curve needs no room beyond what the estimate gives it.
    room = np.repeat([1, ROOM, BEND_ROOM, 1e-4], [1, slopes - 1, bends, effect.sum() - slopes - bends])
    variances[effect] = posterior.square + (regression.outcome_unit * room) ** 2
    penalties = regression.noise / variances
    inverse = np.linalg.inv(regression.gram + np.diag(penalties))
    weights, influence = inverse @ regression.raw_moments, inverse[effect]

    # Without clusters, a few blocks show the scores' covariance well enough.
    blocks = regression.blocks if whole.clusters else regression.blocks[:SANDWICH_BLOCKS]
    edges = np.cumsum([0, *(len(block.y) for block in blocks)])
    scores = np.empty((len(influence), edges[-1]))
    for block, (start, stop) in zip(blocks, pairwise(edges), strict=True):
        _, terms, response = regression.working(block)
        scores[:, start:stop] = influence @ terms * (response - (weights * (roles <= HABIT)) @ terms)
    sandwich, freedom = whole.covariance(scores, determined(penalties, inverse).sum())
    # The second part is the bias that shrinking brings, if the weights are as large as their priors allow.
    return WaryFit(weights[effect], sandwich + regression.noise * (influence * penalties) @ influence.T, int(freedom))

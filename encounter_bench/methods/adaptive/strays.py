"""A fence against a few stray outcomes, such as a mistyped one. They would set every scale and blind every search."""

import numpy as np

from ...core.study import Study
from .effect import REACH

# More than this many are a tail.
MOST_STRAYS = 3
# A stray lies this many times as far from the median as the usual values do.
GAP = 3


def _largest_usual(distances: np.ndarray) -> float:
    return float(np.partition(distances, -MOST_STRAYS - 1)[-MOST_STRAYS - 1])


def fence(study: Study) -> np.ndarray:
    """The lowest and the highest outcome of a standardised study that are believed."""
    distances = np.abs(study.y - (median := np.median(study.y)))
    # If all other outcomes are the same, the few that differ are all that there is to fit.
    radius = GAP * _largest_usual(distances) or np.inf
    if distances.max() > radius:
        # A dose or a covariate that is far out itself may well explain its row's outcome.
        for sizes in map(np.abs, (study.t, *study.x.T)):
            radius = distances[sizes > max(_largest_usual(sizes), REACH)].max(initial=radius)
    return np.array([median - radius, median + radius])

"""Guards against a few stray values, such as a mistyped one. They would set every scale and blind every search."""

from dataclasses import replace

import numpy as np

from ...core.scaling import standardised
from ...core.study import Study
from .effect import REACH

# More than this many are a tail.
MOST_STRAYS = 3
# A stray lies this many times as far from the median as the usual values do.
GAP = 3
# A true, large dose tells much, so its row is only given up this much farther out.
LOST_GAP = 10


def _largest_usual(distances: np.ndarray) -> float:
    return float(np.partition(distances, -MOST_STRAYS - 1)[-MOST_STRAYS - 1])


def _spread(values: np.ndarray) -> tuple[np.ndarray, float]:
    """(the distances from the median, the largest usual one)."""
    distances = np.abs(values - np.median(values))
    # If all other values are the same, the few that differ are all that there is to fit.
    return distances, _largest_usual(distances) or np.inf


def without_stray_causes(study: Study) -> Study:
    """Less the rows with a stray dose or instrument. Pulling those in would pair them with the wrong outcome."""
    causes = (study.t,) if study.z is None else (study.t, *study.z.T)
    kept = np.all([distances <= LOST_GAP * usual for distances, usual in map(_spread, causes)], axis=0)
    if kept.all():
        return study
    study = study.take(np.flatnonzero(kept))
    weights = None if study.weights is None else study.weights / study.weights.mean()
    return replace(study, z=None if study.z is None else standardised(study.z), weights=weights)


def fence(y: np.ndarray, *causes: np.ndarray) -> np.ndarray:
    """The lowest and the highest outcome that are believed, given these standardised causes."""
    distances, usual = _spread(y)
    if distances.max() > (radius := GAP * usual):
        # A cause that is far out itself may well explain its row's outcome.
        for sizes in map(np.abs, causes):
            radius = distances[sizes > max(_largest_usual(sizes), REACH)].max(initial=radius)
    return np.asarray(np.median(y) + np.array([-radius, radius]))

"""Many groups as one instrument: the mean dose of the rest of a row's group."""

import numpy as np

from ...core.study import Study
from .design import Design, crossed
from .ridge import residual, unfitted

# Below this share, the strata and x tell a group or a cell from all others.
LEAST_UNFITTED = 0.01


def _cells(groups: np.ndarray, design: Design) -> np.ndarray:
    """Numbers the rows that are left out together: a cluster's, unless they are the whole of their group."""
    rows = np.arange(len(groups))

    def split_by(way: np.ndarray) -> np.ndarray:
        cells = crossed(groups, way)
        return crossed(cells, rows * (np.bincount(cells)[cells] == np.bincount(groups)[groups]))

    return min(map(split_by, design.clusters), key=np.max, default=rows)


def others_doses(study: Study, groups: np.ndarray, design: Design) -> tuple[np.ndarray, float]:
    """(the instrument, the variance of the groups' lifts), both beyond what the strata and x predict.

    Those take part of a row's dose out of its group's sum: half, in matched pairs. Only the rest is left to take out.
    """
    weights, whitened = design.weights, design.whiten(np.vstack([study.t, np.ones(len(study)), study.x.T]))
    doses, cells = np.sqrt(weights) * residual(whitened[1:], whitened[0]), _cells(groups, design)
    of_group, of_cell = (unfitted(whitened[1:], design, way) for way in (groups, cells))
    own = of_group / np.maximum(of_cell, LEAST_UNFITTED) * np.bincount(cells, doses)[cells]
    # The 1 counts as one more row with an average dose, which a group of one row needs.
    others = np.bincount(groups, weights)[groups] - np.bincount(cells, weights)[cells] + 1
    means = (np.bincount(groups, doses)[groups] - own) / others * (of_group > LEAST_UNFITTED)
    return means, max(float(means @ doses / weights.sum()), 1e-12)

"""Covariate balance between the groups, before and after weighting."""

import numpy as np
from scipy import optimize
from scipy.special import expit

from ..core.balance import balance_p_value, group_sums
from ..core.scaling import standardised
from ..core.study import Study

MOST_FITTED_ROWS = 50_000
RIDGE = 1e-3


def _bounded(x: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """The paper's weights (1 + 3 sigmoid(w)) / 2, with w linear in x. The offset makes them 1 at no tilt."""
    return (1 + 3 * expit(x @ tilt - np.log(2))) / 2


def _tilt(x: np.ndarray) -> np.ndarray:
    """Brings the weighted mean of x as near 0 as the bounds allow. That mean is the gradient of a convex function."""

    def objective(tilt: np.ndarray) -> tuple[float, np.ndarray]:
        index = x @ tilt
        value = np.mean(index / 2 + 1.5 * np.logaddexp(0, index - np.log(2))) + RIDGE * tilt @ tilt / 2
        return value, _bounded(x, tilt) @ x / len(x) + RIDGE * tilt

    return optimize.minimize(objective, np.zeros(x.shape[1]), jac=True, method="L-BFGS-B").x


def mean_gaps(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """For each covariate, the widest gap between two groups' means in standard deviations: (before, after)."""
    x, before, after = standardised(study.x), [], []
    for group in range(study.group_count):
        own = x[study.labels == group]
        weights = _bounded(own, _tilt(own[:: -(-len(own) // MOST_FITTED_ROWS)]))
        before.append(own.mean(axis=0))
        after.append(weights @ own / weights.sum())
    return np.ptp(before, axis=0), np.ptp(after, axis=0)


def imbalance_p_value(study: Study, clusters: np.ndarray | None) -> float:
    """Where whole clusters were assigned to groups, the test compares cluster means: their rows are not independent."""
    if clusters is not None:
        sizes = np.bincount(clusters)
        groups = np.zeros(len(sizes), dtype=np.int64)
        groups[clusters] = study.labels
        if (groups[clusters] == study.labels).all():
            return balance_p_value(group_sums(study.x, clusters, len(sizes)) / sizes[:, None], groups)
    return balance_p_value(study.x, study.labels)

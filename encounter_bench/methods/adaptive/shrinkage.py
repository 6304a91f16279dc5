"""Ridge regression whose blocks each get their own penalty, from the marginal likelihood (MacKay, 1992)."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

PRUNED = 1e7
SMALLEST_PENALTY = 1e-2
SMALLEST_NOISE = 1e-6


def block_numbers(keys: Sequence[Hashable]) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


@dataclass(frozen=True)
class Posterior:
    """`determined` says, from 0 to 1, how far the data and not the prior fix each weight."""

    mean: np.ndarray
    determined: np.ndarray
    log_evidence: float

    def squared_error(self, gram: np.ndarray) -> float:
        extended = np.append(self.mean, -1)
        return float(extended @ gram @ extended)


def inverse_factor(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor."""
    # Gram matrices that are differences can be a rounding error short of positive.
    factor, failed = lapack.dpotrf(matrix + 1e-11 * matrix.diagonal().max() * np.eye(len(matrix)), lower=1)
    if failed:
        raise np.linalg.LinAlgError("A Gram matrix is not positive definite.")
    return lapack.dtrtri(factor, lower=1)[0]


def posterior(gram: np.ndarray, penalties: np.ndarray) -> Posterior:
    """`gram` is that of [terms, target], divided by the noise variance."""
    active = np.flatnonzero(penalties < PRUNED)
    root = inverse_factor(gram[np.ix_(active, active)] + np.diag(penalties[active]))
    whitened = root @ gram[active, -1]
    mean, determined = np.zeros((2, len(penalties)))
    mean[active] = root.T @ whitened
    determined[active] = 1 - penalties[active] * (root**2).sum(axis=0)
    log_ratio = np.log(root.diagonal()).sum() + np.log(penalties[active]).sum() / 2
    return Posterior(mean, determined, float(log_ratio - (gram[-1, -1] - whitened @ whitened) / 2))


def mackay_penalties(
    blocks: np.ndarray, squares: np.ndarray, determined: np.ndarray, sparsity: float = 0.0
) -> np.ndarray:
    """Each term's next penalty. `sparsity` presses harder on blocks that the data determine only in part."""
    used: np.ndarray = np.bincount(blocks, np.maximum(determined, 0))
    used = used * (1 + sparsity * (1 - used / np.bincount(blocks)))
    return np.clip((used + 1e-12) / (np.bincount(blocks, squares) + 1e-20), SMALLEST_PENALTY, PRUNED)[blocks]

"""Ridge regression in which each set of terms gets its own penalty, from the marginal likelihood (MacKay, 1992)."""

from dataclasses import dataclass

import numpy as np

from .design import Design, crossed
from .stacking import Terms, piece_rows

ROUNDS = 10
FLAT = 0.1
PRUNED = 1e9


@dataclass(frozen=True)
class Ridge:
    """`inverse` is that of the penalised Gram matrix, and `determined` the effective number of terms."""

    weights: np.ndarray
    penalties: np.ndarray
    inverse: np.ndarray
    determined: float
    noise: float


def gram_of(terms: Terms, target: np.ndarray, design: Design) -> np.ndarray:
    """The weighted products of [terms, one target or several], which are all that a regression needs of the rows."""
    return np.asarray(sum(piece @ piece.T for _, piece in design.whitened_pieces(terms, np.atleast_2d(target))))


def determined(penalties: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """The share of each weight that the data determine. The shares sum to the effective number of terms."""
    return np.asarray(np.maximum(1 - penalties * inverse.diagonal(), 0))


def ridge(gram: np.ndarray, sets: np.ndarray, design: Design, most: float = np.inf) -> Ridge:
    """`sets` numbers the terms. Set 0 is all but unpenalised. The prior variances of another sum to `most` or less."""
    gram, moments, total = gram[:-1, :-1], gram[-1, :-1], gram[-1, -1]
    penalties, cost, freedom = np.where(sets, 10.0, FLAT), design.cost, design.freedom
    for remaining in reversed(range(ROUNDS)):
        inverse = np.linalg.inv(gram + np.diag(penalties))
        weights, shares = inverse @ moments, determined(penalties, inverse)
        squares = total - weights @ (moments + penalties * weights)
        noise = max(cost * squares / max(freedom - shares.sum(), 0.1 * freedom), 1e-8)
        if remaining:
            learned = noise * (np.bincount(sets, shares) + 1e-9) / (np.bincount(sets, weights**2) + 1e-20)
            learned = np.maximum(learned, noise * np.bincount(sets) / most)
            penalties = np.where(sets, np.clip(learned[sets], FLAT, PRUNED), FLAT)
    return Ridge(weights, penalties, inverse, float(shares.sum()), noise)


def flat_gram(terms: np.ndarray) -> np.ndarray:
    """The terms' products under the flat penalty. A residual and its leverage must come from the same."""
    return np.asarray(terms @ terms.T + FLAT * np.eye(len(terms)))


def residual(terms: np.ndarray, targets: np.ndarray, overwrite: bool = False) -> np.ndarray:
    """What least squares leaves of the targets."""
    weights, left = np.linalg.solve(flat_gram(terms), terms @ targets.T).T, targets if overwrite else targets.copy()
    for rows in piece_rows(terms.shape[1]):
        left[..., rows] -= weights @ terms[:, rows]
    return left


def leverages(terms: np.ndarray, design: Design) -> np.ndarray:
    """How far the fit of `residual` follows each row's noise, which the design's shocks share out within clusters."""
    influence = np.linalg.inv(flat_gram(terms)) @ terms
    followed = np.einsum("ij,ij->j", influence, terms)
    for way, shock in zip(design.clusters, design.shocks, strict=False):
        followed += shock * sum(own * np.bincount(way, term)[way] for own, term in zip(influence, terms, strict=True))
    return np.asarray(design.own_share * followed)


def unfitted(terms: np.ndarray, design: Design, way: np.ndarray) -> np.ndarray:
    """For each row, what the strata and the whitened terms leave of a rise by 1 in all the rows of its cell.

    The two ways of crossed strata are taken to fit separate parts, which is only about right.
    """
    weights, roots = design.weights, np.sqrt(design.weights)
    sums = np.linalg.solve(flat_gram(terms), [np.bincount(way, roots * term) for term in terms])
    fitted = sum(term * own[way] for term, own in zip(terms, sums, strict=True)) / roots
    for strata in design.distinct_strata:
        cells = crossed(strata, way)
        fitted += np.bincount(cells, weights)[cells] / np.bincount(strata, weights)[strata]
        fitted -= np.bincount(way, weights)[way] / weights.sum()  # The mean is left to the terms.
    return np.asarray(1 - fitted)

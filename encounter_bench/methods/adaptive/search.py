"""A large dictionary of terms in x, and the forward search that picks the few worth fitting."""

import numpy as np

from .basis import LINE, NO_ATOMS, ONE, STEP_QUANTILES, alone, curves, evaluate, families, lines
from .design import Design
from .ridge import residual
from .stacking import Terms

SHORTLIST = 60
ROWS_PER_TERM = 15
MOST_TERMS = 40
# Added to the bar where a term that is there by chance would do harm.
CLEAR_BAR = 4


def _most_promising(promise: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The places of a shortlist among those allowed. A wide table has millions of products, too many to sort."""
    places = np.argwhere(allowed)
    if len(places) <= SHORTLIST:
        return places
    return places[np.sort(np.argpartition(-promise[allowed], SHORTLIST)[:SHORTLIST])]


class Dictionary:
    """Every atom of every column, and every product of two columns' atoms."""

    def __init__(self, x: np.ndarray, steps: tuple[float, ...] = STEP_QUANTILES) -> None:
        self.atoms = np.vstack([lines(len(x))[:, 0], *(curves(x, column, steps) for column in range(len(x)))])
        self.values = evaluate(alone(self.atoms), x)
        width, count = len(x), len(self.atoms) - 1
        self.family_sizes = np.array([width, count - width, width * (width - 1) / 2, (count**2 - width**2) / 2])

    def _shortlist(self, scores: np.ndarray) -> np.ndarray:
        """Pairs of atoms' numbers: the single curves, and the products that go most with the scores."""
        values, kinds, columns = self.values.astype(np.float32), self.atoms[:, 0], self.atoms[:, 1]
        weighted = values * (scores / (scores.std() + 1e-30)).astype(np.float32)
        sums = weighted @ values.T
        weighted *= values
        promise = sums**2 / (weighted @ weighted.T + 1e-9)
        allowed = (columns[:, None] < columns) & (kinds > ONE)[:, None] & (kinds > ONE) & (promise > 0)
        plain = (kinds == LINE)[:, None] & (kinds == LINE)
        products = (_most_promising(promise, allowed & part) for part in (plain, ~plain))
        singles = np.flatnonzero(kinds > LINE)
        return np.vstack([np.column_stack([singles, 0 * singles]), *products])

    def _products(self, pairs: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        products = self.values[pairs[:, 0]]
        for product, other in zip(products, pairs[:, 1], strict=True):
            product *= self.values[other] * times
        return products

    def pursue(
        self,
        target: np.ndarray,
        known: Terms,
        design: Design,
        most: int,
        times: np.ndarray | float = 1.0,
        bar: float = 0.0,
    ) -> np.ndarray:
        """Terms which, multiplied by `times`, explain `target` beyond the `known` terms.

        A term enters if its squared t statistic passes 2 log(the size of its family) + `bar` (Foster and George, 1994).
        """
        chosen, rows = alone(NO_ATOMS), len(target)
        known, left, roots = design.whiten(known), design.whiten(target[None])[0], np.sqrt(design.weights)
        most, floor = min(most, rows // ROWS_PER_TERM), 1e-4 * rows
        # Large terms of a level hide small ones from a first shortlist.
        for _ in range(2 if np.isscalar(times) else 1):
            left = residual(known, left)
            pairs = self._shortlist(left * roots * times)
            terms = self.atoms[pairs]
            candidates = residual(known, design.whiten(self._products(pairs, times)))
            sizes, moments = np.einsum("ij,ij->i", candidates, candidates), candidates @ left
            # A term that is large where the noise is large needs more to be believed.
            squares = np.einsum("ij,ij,j->i", candidates, candidates, left**2)
            unevenness = np.maximum(squares / (sizes * np.mean(left**2) + 1e-12), 1)
            bars = bar + 2 * np.log(np.maximum(self.family_sizes, 1))[families(terms)]
            directions, loadings, picked = np.empty((0, rows)), np.empty((0, len(terms))), list[int]()
            while len(picked) + len(chosen) < most and len(terms):
                noise = left @ left / max(design.freedom - len(known) - len(picked), 1) + 1e-8
                gains = np.where(sizes > floor, moments**2 / np.maximum(sizes, floor) / noise / unevenness - bars, -1)
                if gains[best := int(np.argmax(gains.round(6)))] < 0:
                    break
                direction = (candidates[best] - loadings[:, best] @ directions) / np.sqrt(sizes[best])
                loading, step = candidates @ direction, direction @ left
                left, moments, sizes = left - step * direction, moments - step * loading, sizes - loading**2
                directions, loadings = np.vstack([directions, direction]), np.vstack([loadings, loading])
                picked.append(best)
            chosen, known = np.vstack([chosen, terms[picked]]), np.vstack([known, directions * np.sqrt(rows)])
            if not picked:
                break
        return chosen

"""Sums over the cells into which strata or clusters group the rows, and the fit of a term by its strata."""

from functools import reduce
from itertools import pairwise

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

# Neighbours in the same cell are handled as one run, which is faster from about this many rows in each.
LONG_RUN = 10


class Cells:
    """`way` gives each row the number of its cell."""

    def __init__(self, way: np.ndarray) -> None:
        starts = np.flatnonzero(np.diff(way, prepend=-1))
        self._in_runs = len(way) >= LONG_RUN * len(starts)
        self._starts, self._lengths = starts, np.diff(starts, append=len(way))
        self._numbers = way[starts] if self._in_runs else way

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of the rows' values, in each cell."""
        return np.bincount(self._numbers, np.add.reduceat(values, self._starts) if self._in_runs else values)

    def at_rows(self, values: np.ndarray) -> np.ndarray:
        """For each row, its cell's value."""
        values = values.take(self._numbers)
        return values.repeat(self._lengths) if self._in_runs else values


class Strata:
    """Weighted least squares on an indicator for each cell of each of these `ways`."""

    def __init__(self, ways: tuple[np.ndarray, ...], weights: np.ndarray) -> None:
        self._ways, self._weights = [Cells(way) for way in ways], weights
        self._places = [slice(*ends) for ends in pairwise(np.cumsum([0, *(way.max() + 1 for way in ways)]))]
        self._totals = self._sums(weights)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.concatenate([cells.sums(values) for cells in self._ways])

    def _at_rows(self, effects: np.ndarray) -> np.ndarray:
        return reduce(
            np.add, (cells.at_rows(effects[own]) for cells, own in zip(self._ways, self._places, strict=True))
        )

    def fit(self, weighted: np.ndarray, centred: bool) -> np.ndarray:
        """Of the term that, times the weights, is `weighted`. A `centred` fit is less its mean."""
        sums, totals = self._sums(weighted), self._totals
        if len(self._ways) == 1:
            effects = sums / totals
        else:  # The equations are singular, so a solver that went on to fit rounding errors would diverge.
            shape, rounding = (len(totals),) * 2, 1e-12 * np.linalg.norm(self._sums(np.abs(weighted)))
            normal = LinearOperator(shape, lambda trial: self._sums(self._weights * self._at_rows(trial)), dtype=float)
            scaling = LinearOperator(shape, lambda left: left / totals, dtype=float)
            effects = cg(normal, sums, rtol=1e-8, atol=rounding, M=scaling)[0]
        mean = centred * sums.sum() / totals.sum()
        return self._at_rows(effects - mean / len(self._ways))

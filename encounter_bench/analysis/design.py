"""Weights, strata and clusters: what they take out of the data, and what they do to its errors.

Columns are *weighed* once, by the root of the sampling weight. From there on, weighted least squares is plain geometry.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

LEVEL = 0.05
CHUNK_ROWS = 8192
# Without strata or clusters, a small-sample factor is left out while it would move the errors by less than this.
NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Estimate:
    estimate: float
    se: float
    ci_low: float
    ci_high: float

    @classmethod
    def of(cls, value: float, se: float, freedom: float) -> "Estimate":
        margin = special.stdtrit(freedom, 1 - LEVEL / 2) * se
        return cls(float(value), float(se), float(value - margin), float(value + margin))


def level_count(codes: np.ndarray) -> int:
    return int(codes.max()) + 1


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A code for each combination that occurs."""
    return pd.factorize(first.astype(np.int64) * level_count(second) + second)[0]


def is_nested(values: np.ndarray, codes: np.ndarray) -> bool:
    """Whether the rows that share a code share their value too."""
    one = np.empty((level_count(codes), *values.shape[1:]), values.dtype)
    one[codes] = values
    return bool((one[codes] == values).all())


def stacked(columns: Any, rows: int) -> np.ndarray:
    """A matrix whose columns each lie together in memory, as everything here works a column at a time."""
    columns = list(columns)
    return np.array(columns, dtype=float).reshape(len(columns), rows).T


@dataclass(frozen=True)
class Design:
    """`weights` have a mean of 1. `strata` and `clusters` hold codes from 0, one array for each way."""

    rows: int
    weights: np.ndarray | None = None
    strata: tuple[np.ndarray, ...] = ()
    clusters: tuple[np.ndarray, ...] = ()

    @cached_property
    def root(self) -> np.ndarray:
        return np.ones(self.rows) if self.weights is None else np.sqrt(self.weights)

    @cached_property
    def ways(self) -> list[np.ndarray]:
        """The strata, finest first, less those that a finer one implies. Without any, all rows are one stratum."""
        kept: list[np.ndarray] = []
        for codes in sorted(self.strata, key=level_count, reverse=True):
            if not any(is_nested(codes, finer) for finer in kept):
                kept.append(codes)
        return kept or [np.zeros(self.rows, dtype=np.int64)]

    @cached_property
    def cluster_ways(self) -> list[tuple[int, np.ndarray]]:
        """With signs: two ways count the rows that share both clusters twice, so those are taken off once."""
        ways = [(1, codes) for codes in self.clusters]
        return [*ways, (-1, crossed(*self.clusters))] if len(ways) == 2 else ways

    @cached_property
    def units(self) -> int:
        """How many independent pieces the data have."""
        return min(map(level_count, self.clusters), default=self.rows)

    @cached_property
    def absorbed(self) -> int:
        """The levels that cost a degree of freedom. Strata that lie within clusters cost none."""
        costly = [way for way in self.ways if not any(is_nested(codes, way) for codes in self.clusters)]
        return 1 + sum(level_count(way) - 1 for way in costly)

    def mean(self, values: np.ndarray) -> Any:
        return values.mean(axis=0) if self.weights is None else self.weights @ values / self.rows

    def weigh(self, columns: np.ndarray) -> np.ndarray:
        return columns if self.weights is None else columns * self.root[:, None]

    def fitted_means(self, weighed: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """The part of each column that a mean for each code explains."""
        totals = np.bincount(codes, self.weights)
        means = ((np.bincount(codes, column) / totals)[codes] for column in self.weigh(weighed).T)
        return self.weigh(stacked(means, self.rows))

    def within(self, weighed: np.ndarray) -> np.ndarray:
        """The columns less all that the strata explain."""
        if len(self.ways) == 1 or not weighed.size:
            return weighed - self.fitted_means(weighed, self.ways[0])
        weights = None if self.weights is None else self.weights[:, None]
        return self.weigh(np.asfortranarray(self._projections.residualize(weighed / self.root[:, None], weights)))

    @cached_property
    def _projections(self) -> Any:
        import pyhdfe

        options = {"tol": 1e-10, "acceleration": "gk" if self.weights is None else "none"}
        return pyhdfe.create(np.column_stack(self.ways), None, False, False, None, "map", options)

    def covariance(self, instruments: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """Of instruments' @ residuals, with axes (residual, instrument, residual, instrument)."""
        shape = (residuals.shape[1], instruments.shape[1])
        if not self.clusters:
            total = np.zeros((shape[0] * shape[1],) * 2)
            for start in range(0, self.rows, CHUNK_ROWS):
                part = slice(start, start + CHUNK_ROWS)
                scores = (residuals[part].T[:, None] * instruments[part].T).reshape(len(total), -1)
                total += scores @ scores.T
            return total.reshape(shape * 2)
        parts = []
        for sign, codes in self.cluster_ways:
            sums = np.array([np.bincount(codes, z * residual) for residual in residuals.T for z in instruments.T])
            parts.append(sign * sums @ sums.T)
        total = np.sum(parts, axis=0)
        # The two-way sum can claim a negative variance. The two one-way parts alone cannot, and err on the wide side.
        if len(parts) > 1 and np.linalg.eigvalsh(total)[0] < -1e-12 * np.trace(parts[0]):
            total = parts[0] + parts[1]
        return total.reshape(shape * 2)

    def variances(self, influences: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """The diagonal of `covariance`, each entry on its own."""
        return np.array([self.covariance(column[:, None], residual[:, None]).item() for column in influences.T])

    def sum_variances(self, scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
        """Of the scores' sum over each code's rows."""
        if not self.clusters:
            return np.bincount(codes, scores**2)
        parts = []
        for sign, clusters in self.cluster_ways:
            cells = crossed(codes, clusters)
            parts.append(sign * np.bincount(codes, scores * np.bincount(cells, scores)[cells]))
        return np.where(sum(parts) > 0, sum(parts), np.abs(sum(parts[:2])))

    def correction(self, regressors: int) -> float:
        """Stata's small-sample factor for a variance; HC1 without clusters."""
        return self.units / (self.units - 1) * (self.rows - 1) / max(self.rows - self.absorbed - regressors, 1)

    def unless_negligible(self, factor: float) -> float:
        return factor if self.strata or self.clusters or factor > (1 + NEGLIGIBLE) ** 2 else 1.0

    def freedom(self, regressors: int) -> int:
        return self.units - 1 if self.clusters else max(self.rows - self.absorbed - regressors, 1)

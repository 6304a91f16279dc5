"""Weights, strata and clusters. Here and in the rest of the method, a matrix holds one term in each of its rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.study import Study
from .cells import Cells, Strata
from .stacking import EVERY_ROW, Stack, Terms

# At this share the rows of a cluster are copies, as when a household's outcome is given for each of its members.
LEAST_OWN_SHARE = 0.001


def _ways(codes: np.ndarray | None) -> tuple[np.ndarray, ...]:
    """Each way's codes, numbered without gaps."""
    return () if codes is None else tuple((np.bincount(way) > 0).cumsum()[way] - 1 for way in codes.T)


def crossed(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Numbers the cells in which two ways of grouping the rows meet."""
    return np.unique(one * len(one) + other, return_inverse=True)[1]


def _nested(fine: np.ndarray, coarse: np.ndarray) -> bool:
    """Whether each cell of one way lies inside a cell of the other."""
    return bool(crossed(fine, coarse).max() == fine.max())


@dataclass(frozen=True)
class Design:
    """A row's weight is its `sampling` weight times the `precision` of its noise.

    `shocks` holds, for each way of clustering, the variance of a cluster's shock over that of a row's own noise.
    `own_share` is the share of all the noise that is a row's own. Strata take all but the overall mean, and that too
    unless the design `keeps_mean`.
    """

    sampling: np.ndarray
    precision: np.ndarray
    strata: tuple[np.ndarray, ...]
    clusters: tuple[np.ndarray, ...]
    shocks: tuple[float, ...] = ()
    own_share: float = 1.0
    keeps_mean: bool = True

    @classmethod
    def of(cls, study: Study) -> Self:
        ones = np.ones(len(study))
        return cls(ones if study.weights is None else study.weights, ones, _ways(study.strata), _ways(study.clusters))

    @classmethod
    def plain(cls, rows: int) -> Self:
        return cls(np.ones(rows), np.ones(rows), (), ())

    @property
    def weights(self) -> np.ndarray:
        return np.asarray(self.sampling * self.precision)

    @property
    def _roots(self) -> np.ndarray:
        return np.asarray(np.sqrt(self.weights / self.own_share))

    @property
    def cost(self) -> float:
        """The factor by which uneven sampling weights raise a variance (Kish's design effect)."""
        return float(np.mean(self.sampling**2))

    @property
    def freedom(self) -> int:
        """The rows that the strata leave. Copies count once."""
        rows = len(self.sampling)
        if self.own_share <= LEAST_OWN_SHARE:
            rows = min(rows, sum(int(way.max()) + 1 for way in self.clusters))
        return max(rows - sum(int(way.max()) for way in self.strata), 1)

    @property
    def distinct_strata(self) -> tuple[np.ndarray, ...]:
        """Without a way whose strata only join those of a finer one."""
        ways = sorted(self.strata, key=np.max, reverse=True)
        return (*ways[:1], *(way for way in ways[1:] if not _nested(ways[0], way)))

    def within(self, terms: np.ndarray) -> np.ndarray:
        """The terms less what the strata take."""
        if self.strata:
            self._remove_strata(terms := terms.copy(), roots=np.ones(terms.shape[1]))
        return terms

    def _remove_strata(self, terms: np.ndarray, roots: np.ndarray) -> None:
        """In place, from terms that were multiplied by `roots`."""
        strata = Strata(self.strata, weights := self.weights)
        scale = weights / roots
        for term in terms:
            term -= roots * strata.fit(term * scale, self.keeps_mean)

    def whiten(self, *parts: Terms, times: np.ndarray | float = 1.0) -> np.ndarray:
        """The terms on a scale on which the noise is about even and independent, so that least squares applies.

        The noise keeps its whole variance, the shocks included, since the priors are in its units.
        """
        terms = Stack(*parts).matrix(times=self._roots * times)
        if self.strata:
            self._remove_strata(terms, self._roots)
        for way, shock in zip(self.clusters, self.shocks, strict=False):
            if shock:
                self._discount_shocks(terms, way, shock)
        return terms

    def whitened_pieces(self, *parts: Terms) -> Iterable[tuple[slice, np.ndarray]]:
        """As `Stack.pieces`. Strata and shocks tie the rows together, so with them there is one piece."""
        if self.strata or any(self.shocks):
            return [(EVERY_ROW, self.whiten(*parts))]
        return Stack(*parts).pieces(times=self._roots)

    def _discount_shocks(self, terms: np.ndarray, way: np.ndarray, shock: float) -> None:
        """The random-effects transformation, in place: take a share of each cluster's mean away."""
        # A small shock is the same for all rows. One that is all of the noise must have each row's spread.
        weights = self.sampling * self.precision**self.own_share
        cells, roots = Cells(way), np.sqrt(weights)
        totals = cells.sums(weights)
        shares = (1 - (1 + shock * totals) ** -0.5) / totals
        for term in terms:
            term -= roots * cells.at_rows(shares * cells.sums(roots * term))

    def covariance(self, blocks: Iterable[np.ndarray], fitted_terms: float) -> tuple[np.ndarray, int]:
        """(the covariance of the scores' sum, its degrees of freedom). Two ways: Cameron, Gelbach and Miller.

        The scores come in blocks, which together hold every row, in order.
        """
        rows = len(self.sampling)
        # A stratum that lies inside one cluster costs the clusters' sums nothing.
        free = [s for s in self.strata if not any(_nested(s, c) for c in self.clusters)]
        left = replace(self, strata=tuple(free)).freedom
        correction = rows / max(left - fitted_terms, 0.1 * left)
        if not self.clusters:
            return correction * np.sum([scores @ scores.T for scores in blocks], axis=0), left
        terms = list(zip(*blocks, strict=True))

        def clustered(way: np.ndarray) -> np.ndarray:
            sums = np.array([np.bincount(way, np.concatenate(pieces)) for pieces in terms])
            return np.asarray(sums @ sums.T * sums.shape[1] / max(sums.shape[1] - 1, 1))

        total = sum(map(clustered, self.clusters))
        if len(self.clusters) == 2:
            total -= clustered(crossed(*self.clusters))
        spectrum, axes = np.linalg.eigh(total)
        return correction * (axes * np.maximum(spectrum, 0)) @ axes.T, max(min(map(np.max, self.clusters)), 1)

"""The training rows in chunks, so that memory does not grow with rows times terms."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ...core.study import Study
from .basis import Basis

CHUNK_ROWS = 8192


class Sample:
    """A study sorted by group, with the basis evaluated on demand."""

    def __init__(self, study: Study, basis: Basis) -> None:
        study = study.take(np.argsort(study.labels, kind="stable"))
        self.y, self.t, self.groups, self.basis = study.y, study.t, study.labels, basis
        self.sizes = np.bincount(self.groups)
        self._terms = lru_cache(maxsize=1)(lambda start: basis(study.x[start : start + CHUNK_ROWS]))

    def __len__(self) -> int:
        return len(self.y)

    def chunks(self) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, len(self), CHUNK_ROWS):
            yield slice(start, min(start + CHUNK_ROWS, len(self))), self._terms(start)

    def group_chunks(self) -> Iterator[tuple[int, slice, np.ndarray]]:
        for rows, terms in self.chunks():
            groups, starts = np.unique(self.groups[rows], return_index=True)
            for group, start, stop in zip(groups, starts, [*starts[1:], len(terms)], strict=True):
                yield group, slice(rows.start + start, rows.start + stop), terms[start:stop]

    def gram(self, columns: Callable[[slice, np.ndarray], np.ndarray]) -> np.ndarray:
        blocks = (columns(rows, terms) for rows, terms in self.chunks())
        return np.asarray(sum(block.T @ block for block in blocks))

    def values(self, weights: np.ndarray) -> np.ndarray:
        """The leading terms times `weights`, for every row."""
        return np.concatenate([terms[:, : len(weights)] @ weights for _, terms in self.chunks()])

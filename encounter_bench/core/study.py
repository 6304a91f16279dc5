"""The containers that pass from tasks to methods and metrics."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np


def is_binary(values: np.ndarray) -> bool:
    """Whether there are exactly two distinct values."""
    low, high = values.min(), values.max()
    return bool(low < high and ((values == low) | (values == high)).all())


@dataclass(frozen=True)
class Study:
    """All that a method may see: outcome y and treatment t of shape (n,), covariates x of shape (n, d).

    `groups` holds codes 0..K; `z`, of shape (n, k), a continuous instrument. At most one of them is set.
    The design is set only for a method that supports it: sampling `weights` of shape (n,) with a mean of 1, and
    codes of `strata` and `clusters`, each of shape (n, ways).
    """

    y: np.ndarray
    t: np.ndarray
    x: np.ndarray
    groups: np.ndarray | None = None
    z: np.ndarray | None = None
    weights: np.ndarray | None = None
    strata: np.ndarray | None = None
    clusters: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.y)

    @property
    def labels(self) -> np.ndarray:
        """The group codes; all 0 when there are no groups."""
        return np.zeros(len(self), dtype=np.int64) if self.groups is None else self.groups

    @property
    def group_count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def instruments(self) -> np.ndarray:
        """The continuous instrument, or one indicator column for each group."""
        return np.eye(self.group_count)[self.labels] if self.z is None else self.z

    @property
    def contrasts(self) -> np.ndarray:
        """`instruments` without group 0's indicator, for models that have an intercept."""
        return self.instruments[:, 1:] if self.z is None else self.z

    def take(self, rows: np.ndarray) -> Self:
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(self, **{name: column[rows] for name, column in columns.items() if column is not None})

    def split(self, share: float, seed: int) -> tuple[Self, Self]:
        kept, held = self.split_rows(share, seed)
        return self.take(kept), self.take(held)

    def split_rows(self, share: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """Row numbers of (the rest, a random `share` of each group). Every group keeps a row in the first part."""
        order = np.random.default_rng(seed).permutation(len(self))
        order = order[np.argsort(self.labels[order], kind="stable")]
        labels = self.labels[order]
        position = np.arange(len(self)) - np.searchsorted(labels, labels)
        held = np.zeros(len(self), dtype=bool)
        held[order] = position < np.floor(share * np.bincount(labels))[labels]
        return np.flatnonzero(~held), np.flatnonzero(held)


@dataclass(frozen=True)
class TestRows:
    """Units whose treatment t was set from outside, their outcome y, and the true effect of t against 0."""

    __test__ = False  # The name would make pytest collect it.

    t: np.ndarray
    x: np.ndarray
    y: np.ndarray
    effect: np.ndarray
    noise_floor: float | None = None

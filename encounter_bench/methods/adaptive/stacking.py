"""Sets of terms that are kept in parts. Their matrix is large, so it is made only when needed, and often in pieces."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

# A piece's memory is used again. That of a whole block is fetched from the system each time, which is slow.
PIECE_ROWS = 4000
EVERY_ROW = slice(None)


def piece_rows(count: int) -> Iterator[slice]:
    return (slice(start, min(start + PIECE_ROWS, count)) for start in range(0, count, PIECE_ROWS))


@dataclass(frozen=True)
class Crossed:
    """Each term on the `left` times each on the `right`."""

    left: np.ndarray
    right: np.ndarray

    def __len__(self) -> int:
        return len(self.left) * len(self.right)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self), *self.right.shape[1:]

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """The terms' weighted sum."""
        inner = weights.reshape(len(self.left), len(self.right))
        if len(self.left) == 1:  # A product with a vector is the faster.
            return np.asarray(self.left[0] * (inner[0] @ self.right))
        return np.asarray(np.einsum("i...,i...->...", self.left, inner @ self.right))

    def write(self, place: np.ndarray, rows: slice, times: np.ndarray | float) -> None:
        left, right = self.left[:, rows] * times, self.right[:, rows]
        np.multiply(left[:, None], right, out=place.reshape(len(left), *right.shape))


class Stack:
    """The terms of each part in turn. `sets` gives each term the number of its part."""

    def __init__(self, *parts: "Terms") -> None:
        sizes = [len(part) for part in parts]
        self.shape: tuple[int, ...] = sum(sizes), *parts[0].shape[1:]
        self.sets = np.repeat(np.arange(len(parts)), sizes)
        self._parts = [(part, slice(*ends)) for part, ends in zip(parts, pairwise(np.cumsum([0, *sizes])), strict=True)]

    def __len__(self) -> int:
        return self.shape[0]

    def weighted(self, weights: np.ndarray) -> np.ndarray:
        """The terms' weighted sum."""
        total = np.zeros(self.shape[1:])
        for part, own in self._parts:
            total += weights[own] @ part if isinstance(part, np.ndarray) else part.weighted(weights[own])
        return total

    def write(self, place: np.ndarray, rows: slice, times: np.ndarray | float) -> None:
        for part, own in self._parts:
            if isinstance(part, np.ndarray):
                np.multiply(part[:, rows], times, out=place[own])
            else:
                part.write(place[own], rows, times)

    def matrix(self, times: np.ndarray | float = 1.0) -> np.ndarray:
        self.write(matrix := np.empty(self.shape), EVERY_ROW, times)
        return matrix

    def pieces(self, times: np.ndarray | None = None) -> Iterator[tuple[slice, np.ndarray]]:
        """(some rows of the study, the matrix at them), until all have come."""
        for rows in piece_rows(self.shape[1]):
            piece = np.empty((len(self), rows.stop - rows.start))
            self.write(piece, rows, 1.0 if times is None else times[rows])
            yield rows, piece

    def mixed(self, weights: np.ndarray) -> np.ndarray:
        """A weighted sum of the terms for each row of `weights`."""
        mixes = np.empty((len(weights), self.shape[1]))
        for rows, piece in self.pieces():
            np.matmul(weights, piece, out=mixes[:, rows])
        return mixes


Terms = np.ndarray | Crossed | Stack


def stacked(*parts: Terms) -> tuple[np.ndarray, np.ndarray]:
    """(all the terms, the number of each one's part)."""
    stack = Stack(*parts)
    return stack.matrix(), stack.sets

"""Sets of terms, put together in one matrix."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Crossed:
    """Each term on the `left` times each on the `right`. They are many, so they are made only in their final place."""

    left: np.ndarray
    right: np.ndarray

    def __len__(self) -> int:
        return len(self.left) * len(self.right)

    def sum(self, weights: np.ndarray) -> np.ndarray:
        """The terms' weighted sum."""
        return np.asarray((self.left * (weights.reshape(len(self.left), len(self.right)) @ self.right)).sum(axis=0))


Part = np.ndarray | Crossed


def joined(*parts: Part) -> np.ndarray:
    shape = (parts[0].right if isinstance(parts[0], Crossed) else parts[0]).shape[1:]
    edges = np.cumsum([0, *map(len, parts)])
    terms = np.empty((edges[-1], *shape))
    for part, (start, stop) in zip(parts, pairwise(edges), strict=True):
        if isinstance(part, Crossed):
            place = terms[start:stop].reshape(len(part.left), *part.right.shape)
            np.multiply(part.left[:, None], part.right, out=place)
        else:
            terms[start:stop] = part
    return terms


def stacked(*sets: Part | list[Part]) -> tuple[np.ndarray, np.ndarray]:
    """(all the terms, the number of each one's set). A set may come as a list of its parts."""
    lists = [terms if isinstance(terms, list) else [terms] for terms in sets]
    sizes = [sum(map(len, parts)) for parts in lists]
    return joined(*(part for parts in lists for part in parts)), np.repeat(np.arange(len(sets)), sizes)

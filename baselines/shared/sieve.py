"""The quadratic terms of the reference methods, and their ridge fit from chunks of rows."""

from collections.abc import Callable

import numpy as np

from encounter_bench import Study, UnsupportedError

CHUNK_ROWS = 4096
MOST_TERMS = 6000


def polynomial(x: np.ndarray) -> np.ndarray:
    """1, each column, and each product of two."""
    left, right = np.triu_indices(x.shape[1])
    return np.column_stack([np.ones(len(x)), x, x[:, left] * x[:, right]])


def dose_terms(t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The polynomial of x, then t and t * x."""
    return np.column_stack([polynomial(x), t, t[:, None] * x])


def gram(study: Study, terms: Callable[[Study], np.ndarray]) -> np.ndarray:
    """A'A for A = [terms, y], without holding all of A."""
    width = terms(study.take(np.arange(1))).shape[1]
    if width > MOST_TERMS:
        raise UnsupportedError(f"The quadratic model would have {width:,} terms; the limit is {MOST_TERMS:,}.")
    total = np.zeros((width + 1, width + 1))
    for rows in np.array_split(np.arange(len(study)), -(-len(study) // CHUNK_ROWS)):
        part = study.take(rows)
        block = np.column_stack([terms(part), part.y])
        total += block.T @ block
    return total


def ridge_weights(products: np.ndarray, penalty: float) -> np.ndarray:
    """Ridge regression from the Gram matrix of [terms, y]. The first term, the intercept, is not penalised."""
    penalties = np.r_[0.0, np.full(len(products) - 2, penalty)]
    return np.linalg.solve(products[:-1, :-1] + np.diag(penalties), products[:-1, -1])

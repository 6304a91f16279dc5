"""How noisy each row is, as a function of x."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .basis import evaluate, lines
from .design import Design
from .dictionary import Dictionary
from .effect import REACH
from .ridge import gram_of, leverages, residual, ridge
from .sample import Sample
from .search import CLEAR_BAR, pursue
from .shocks import with_shocks
from .stacking import stacked

MOST_SPREAD_TERMS = 4
# As a share of the mean spread. It caps the weight that any row can get.
LEAST_SPREAD = 0.3
# As a quantile. One huge residual would otherwise hide the pattern in all the others.
LARGEST_SIZE = 0.995
# An outlier spoils every residual of an unweighted fit, so the fit and its spread are learned in turns.
TURNS = 3
# The shares of a step that are tried, in this order.
STEP_SHARES = (1, 1 / 2, 1 / 4, 1 / 8)


def _spread(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(weights @ values, LEAST_SPREAD))


def residual_sizes(y: np.ndarray, known: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray]:
    """(the residuals' sizes, with mean 1; the share of each row's noise that its residual holds).

    The fit bends to a row with an extreme x, which would then seem the quietest of all. So a residual is scaled up for
    its share, and counts by it (Verbyla, 1993).
    """
    terms = design.whiten(known)
    shares = np.clip(1 - leverages(terms, with_shocks(design, known, y)), 1e-6, 1)
    sizes = np.abs(residual(terms, design.whiten(y[None])[0])) / np.sqrt(design.weights * shares)
    sizes = np.minimum(sizes, np.quantile(sizes, LARGEST_SIZE, method="lower"))
    return sizes / (sizes.mean() + 1e-12), shares


def spread_weights(values: np.ndarray, sets: np.ndarray, sizes: np.ndarray, design: Design) -> np.ndarray:
    """Of these terms in the sizes: a plain fit, and then a step towards the fit in which noisy rows count less.

    That fit may ignore the noisy rows so well that it finds them quiet. So the step must raise Laplace's likelihood.
    """

    def fit(spread: np.ndarray | float) -> np.ndarray:
        return ridge(gram_of(values / spread, sizes / spread, design), sets, design).weights

    def loss(weights: np.ndarray) -> float:
        spread = _spread(weights, values)
        return float(design.weights @ (np.log(spread) + sizes / spread))

    first = fit(1)
    step = fit(_spread(first, values)) - first
    return next((trial for share in STEP_SHARES if loss(trial := first + share * step) <= loss(first)), first)


def _refitted(block: Sample, known: np.ndarray, dictionary: Dictionary) -> Callable[[np.ndarray], np.ndarray]:
    """The precision as a function of x, from the residuals under the block's present one."""
    sizes, shares = residual_sizes(block.y, known, block.design)
    x, linear = block.x.clip(-REACH, REACH), lines(len(block.x))  # Or one far row would set the slope for all.
    design = with_shocks(replace(block.design, precision=shares), straight := evaluate(linear, x), sizes)
    found = pursue(dictionary, sizes, straight, design, bar=CLEAR_BAR, most=MOST_SPREAD_TERMS)
    terms, sets = stacked(linear[:1], linear[1:], found)
    values = evaluate(terms, x)
    weights = spread_weights(values, sets, sizes, replace(design, sampling=np.ones(len(sizes)), strata=()))
    mean = np.mean(_spread(weights, values) ** -2)
    return lambda x: np.asarray(_spread(weights, evaluate(terms, x.clip(-REACH, REACH))) ** -2 / mean)


def fit_precision(block: Sample, known: np.ndarray, dictionary: Dictionary) -> Callable[[np.ndarray], np.ndarray]:
    """1 / variance as a function of x, with mean 1, of what the `known` terms leave of the outcome."""
    for _ in range(TURNS):
        precision = _refitted(block, known, dictionary)
        block = replace(block, design=replace(block.design, precision=precision(block.x)))
    return precision

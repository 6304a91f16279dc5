"""The level f, fitted to what the effect and the confounder leave of the outcome."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, roots_hermitenorm

from .basis import distinct, evaluate
from .design import Design
from .outcome import Regression
from .ridge import gram_of, ridge


def _averaged_link(centre: float, variance: float) -> tuple[float, float]:
    """(a, b) such that, for an index near `centre`, expit(index + a normal error) has the mean expit(a (index + b))."""
    nodes, weights = roots_hermitenorm(20)
    indices = centre + np.array([-1, 1])
    low, high = logit(np.average(expit(indices[:, None] + np.sqrt(variance) * nodes), weights=weights, axis=1))
    return (high - low) / 2, (high + low) / (high - low) - centre


def fit_level(regression: Regression, effect: np.ndarray, confounder: np.ndarray, level: np.ndarray) -> dict[str, Any]:
    """The fields of a Surface that describe f: a ridge regression, given the effect's and the confounder's weights."""
    shape, blocks = regression.effect, regression.pilot_blocks
    terms, gram, total = distinct(level, shape.slopes), 0.0, 0.0
    for block in blocks:
        design, target = regression.target(block)
        design = replace(design, strata=())  # A prediction is told no stratum.
        values, hidden = evaluate(terms, block.x), confounder @ regression.terms(block)[0]
        caused = effect @ shape.terms(block.t, shape.slope_values(block.x))
        gram, total = gram_of(values, target - hidden - caused, design) + gram, total + design.weights.sum()
    sets = np.searchsorted([1, 1 + len(block.x), len(level)], np.arange(len(terms)), side="right")
    sampling = np.concatenate([block.design.sampling for block in blocks])
    fit = ridge(np.asarray(gram), sets, replace(Design.plain(len(sampling)), sampling=sampling))
    weights, variance, damping = fit.weights, float(fit.noise * fit.determined / total), 1.0
    if regression.binary:
        # Any block is like the whole in x and t, but only the whole knows how common a rare outcome is.
        index, shares = weights @ values + caused + hidden, design.sampling / design.sampling.sum()
        reach = np.abs(index).max() + 50
        weights[0] += brentq(lambda shift: shares @ expit(index + shift) - regression.mean, -reach, reach)
        damping, shift = _averaged_link(logit(regression.mean), hidden.var() + variance)
        weights[0] += shift
    return {"level": terms, "level_weights": weights, "level_variance": variance, "damping": damping}

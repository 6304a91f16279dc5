"""The level f, fitted to what the effect and the confounder leave of the outcome."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, roots_hermitenorm

from .basis import distinct, evaluate
from .design import Design
from .outcome import Regression
from .priors import EFFECT
from .ridge import gram_of, ridge


def _averaged_link(centre: float, variance: float) -> tuple[float, float]:
    """(a, b) such that, for an index near `centre`, expit(index + a normal error) has the mean expit(a (index + b))."""
    nodes, weights = roots_hermitenorm(20)
    indices = centre + np.array([-1, 1])
    low, high = logit(np.average(expit(indices[:, None] + np.sqrt(variance) * nodes), weights=weights, axis=1))
    return (high - low) / 2, (high + low) / (high - low) - centre


def _calibration(mean: float, index: np.ndarray, sampling: np.ndarray) -> float:
    """The shift of one block's `index` that gives it the whole study's `mean`, which alone tells how rare a yes is."""
    reach = np.abs(index).max() + 50
    return float(brentq(lambda by: np.average(expit(index + by), weights=sampling) - mean, -reach, reach))


def fit_level(regression: Regression, effect: np.ndarray, confounder: np.ndarray) -> dict[str, Any]:
    """The fields of a Surface that describe f: a ridge regression, given the effect's and the confounder's weights."""
    blocks, level, known = regression.pilot_blocks, regression.stage.level, confounder.copy()
    known[regression.term_roles == EFFECT] = effect
    terms, gram, total = distinct(level, regression.effect.slopes), 0.0, 0.0
    for block in blocks:
        design, target = regression.target(block)
        design = replace(design, strata=())  # A prediction is told no stratum.
        gram = gram_of(evaluate(terms, block.x), target - regression.terms(block).weighted(known), design) + gram
        total += design.weights.sum()
    last = blocks[-1]
    sets = np.searchsorted([1, 1 + len(last.x), len(level)], np.arange(len(terms)), side="right")
    sampling = np.concatenate([block.design.sampling for block in blocks])
    fit = ridge(np.asarray(gram), sets, replace(Design.plain(len(sampling)), sampling=sampling))
    weights, variance, damping = fit.weights, float(fit.noise * fit.determined / total), 1.0
    if regression.binary:
        others = regression.terms(last)
        index = weights @ evaluate(terms, last.x) + others.weighted(known)
        weights[0] += _calibration(regression.mean, index, last.design.sampling)
        damping, shift = _averaged_link(logit(regression.mean), others.weighted(confounder).var() + variance)
        weights[0] += shift
    return {"level": terms, "level_weights": weights, "level_variance": variance, "damping": damping}

"""How much the rows of a cluster have in common, from the products of their residuals."""

from dataclasses import replace

import numpy as np
from scipy.optimize import nnls

from .design import LEAST_OWN_SHARE, Design, crossed
from .ridge import residual, unfitted


def _unfitted(design: Design, terms: np.ndarray, way: np.ndarray) -> float:
    """The share of the shocks that is left by the strata and the whitened terms: 1 less the clusters' mean leverage."""
    return float(max(np.average(unfitted(terms, design, way), weights=design.weights), 1 / (way.max() + 1)))


def _squared_sums(way: np.ndarray, values: np.ndarray) -> float:
    return float(np.sum(np.bincount(way, values) ** 2))


def _shared(design: Design, left: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """The variance of each way's shocks, by the method of moments. The residuals `left` hold the shares `kept`."""
    ways, weights = design.clusters, design.weights
    products, pairs = np.empty(len(ways)), np.empty((len(ways), len(ways)))
    in_mean = np.array([_squared_sums(way, weights / weights.sum()) for way in ways])  # What the constant fits.
    for k, way in enumerate(ways):
        scale = np.bincount(way, weights)[way] ** -0.5  # As in an analysis of variance, or large clusters would rule.
        found, expected = scale * np.sqrt(weights) * left, scale * weights
        products[k] = _squared_sums(way, found) / kept[k] - found @ found
        met = [_squared_sums(crossed(way, other), expected) for other in ways] - weights.sum() * in_mean
        pairs[k] = met / max(1 - in_mean[k], 1e-9) - kept * (expected @ expected)
        pairs[k, k] = max(pairs[k, k], expected @ expected / 2)  # Where few rows share a cluster, chance would rule.
    return np.asarray(nnls(pairs, products)[0])


def _most_own(design: Design, target: np.ndarray, way: np.ndarray) -> float:
    """The target's variance within the clusters, if they hold enough rows to tell. A fit can add to it by chance."""
    weights, freedom = design.weights, len(way) - way.max() - 1
    means = np.bincount(way, weights * target) / np.bincount(way, weights)
    return float(weights @ (target - means[way]) ** 2 / freedom) if 2 * freedom >= len(way) else np.inf


def with_shocks(design: Design, terms: np.ndarray, target: np.ndarray) -> Design:
    """The design, with the shocks in what the terms leave of the target.

    Terms that describe the clusters fit part of the shocks. That part is put back, or few clusters would seem alike.
    """
    if not (ways := design.clusters):
        return design
    design = replace(design, shocks=(), own_share=1)
    terms, own_kept = design.whiten(terms), max((design.freedom - len(terms)) / len(target), 0.1)
    left = residual(terms, design.whiten(target[None])[0]) / np.sqrt(own_kept)
    kept = np.array([_unfitted(design, terms, way) for way in ways]) / own_kept
    shared = _shared(design, left, kept)
    own = np.clip(np.mean(left**2) - kept @ shared, 0, min(_most_own(design, target, way) for way in ways)) + 1e-12
    total = own + shared.sum()
    own_share = max(own / total, LEAST_OWN_SHARE)
    return replace(design, shocks=tuple(shared / total / own_share), own_share=own_share)


def across(found: Design, designs: list[Design], whole: Design, precision: float = 1) -> list[Design]:
    """The blocks' designs, with the shocks `found` in one of them. `precision` is that of a typical row in the fit.

    A cluster that is spread over several blocks must not count as several clusters, so its shock is raised.
    """
    pieces = [sum(d.clusters[k].max() + 1 for d in designs) / (way.max() + 1) for k, way in enumerate(whole.clusters)]
    shocks = tuple(np.multiply(found.shocks, pieces) / precision**found.own_share)
    return [replace(design, shocks=shocks, own_share=found.own_share) for design in designs]

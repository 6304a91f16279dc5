"""The treatment as a rising function of an index plus normal noise: an ordered probit with a level for each dose.

It covers take-up, counts and spends with many zeros alike, and its noise is the natural stand-in for a confounder.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from .design import Design
from .ridge import gram_of, ridge

ROUNDS = 8


def _shares(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the shares of rows with a lower dose, and with no higher dose."""
    _, ranks, counts = np.unique(t.round(9), return_inverse=True, return_counts=True)
    edges = np.r_[0, counts.cumsum()] / len(t)
    return edges[ranks], edges[ranks + 1]


def _expected_noise(shares: tuple[np.ndarray, np.ndarray], index: np.ndarray) -> np.ndarray:
    typical = np.quantile(index, np.linspace(0.005, 0.995, 100))
    grid = np.linspace(typical[0] - 6, typical[-1] + 6, 200)
    below = ndtri(ndtr(grid[:, None] - typical).mean(axis=1))
    low, high = (np.interp(ndtri(share), below, grid) - index for share in shares)
    side = np.where(low + high > 0, -1, 1)  # The normal distribution is precise only in its lower tail.
    chance = np.abs(ndtr(side * low) - ndtr(side * high)) + 1e-300
    mean = (np.exp(-(low**2) / 2) - np.exp(-(high**2) / 2)) / np.sqrt(2 * np.pi) / chance
    return np.asarray(mean.clip(low, high).clip(-5, 5))


def expected_noise(t: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The mean of the noise, given that it led to this dose."""
    return _expected_noise(_shares(t), index)


def index_weights(t: np.ndarray, terms: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """By expectation-maximisation, from a ridge regression of the doses' normal scores."""
    shares, plain = _shares(t), Design.plain(len(t))
    fit = ridge(gram_of(terms, ndtri((shares[0] + shares[1]) / 2), plain), sets, plain)
    weights: np.ndarray = fit.weights / np.sqrt(max(fit.noise, 0.01))
    for _ in range(ROUNDS):
        index = weights @ terms
        weights = fit.inverse @ (terms @ (index + _expected_noise(shares, index)))
    return weights

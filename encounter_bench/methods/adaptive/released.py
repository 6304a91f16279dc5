"""Predictions from models of form 1, which version 0.1.0 saved. Nothing fits this form."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri


@dataclass(frozen=True)
class FirstForm:
    """h(t, x) = f(x) + t s(x) + a bend in t, on 1, x, squares, smooth hinges and products. Fields are as stored."""

    bent: np.ndarray
    knots: np.ndarray
    pairs: np.ndarray
    projection: np.ndarray
    scale: np.ndarray
    bend: np.ndarray
    shape: np.ndarray
    weights: np.ndarray
    instrument_weights: np.ndarray
    instrument_covariance: np.ndarray

    def _terms(self, x: np.ndarray) -> np.ndarray:
        linear = np.column_stack([np.ones(len(x)), x])
        hinges = np.sqrt((x[:, self.bent, None] - self.knots) ** 2 + 0.4**2).reshape(len(x), self.knots.size)
        curved = np.hstack([x[:, self.bent] ** 2, hinges, x[:, self.pairs[:, 0]] * x[:, self.pairs[:, 1]]])
        return np.hstack([linear, (curved - linear @ self.projection) / self.scale])

    def _dose_terms(self, t: np.ndarray, terms: np.ndarray) -> np.ndarray:
        knot, slope, intercept, scale = self.bend
        terms, bend = terms[:, : len(self.shape)], (np.sqrt((t - knot) ** 2 + 0.7**2) - slope * t - intercept) * scale
        return np.column_stack([t[:, None] * terms, bend * (terms @ self.shape), bend])

    def predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        terms = self._terms(x)
        return np.hstack([terms, self._dose_terms(t, terms)]) @ self.weights

    def interval(self, before: np.ndarray, after: np.ndarray, x: np.ndarray, alpha: float) -> np.ndarray:
        terms = self._terms(x)
        change = self._dose_terms(after, terms) - self._dose_terms(before, terms)
        estimate = change @ self.weights[terms.shape[1] :]
        change = change[:, : len(self.instrument_weights)]
        centre = change @ self.instrument_weights
        spread = ndtri(1 - alpha / 2) * np.sqrt(np.abs(((change @ self.instrument_covariance) * change).sum(axis=1)))
        return np.array([np.minimum(centre - spread, estimate), np.maximum(centre + spread, estimate)])

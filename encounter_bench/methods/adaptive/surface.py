"""A fitted h(t, x), as the arrays that a saved model holds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, stdtrit

from .basis import evaluate
from .effect import Effect


@dataclass(frozen=True)
class Surface(Effect):
    """h = `level_weights` . `level` terms + `weights` . the effect's terms.

    For a yes/no outcome that is an index. h is then the logistic function of `damping` times it, between the `bounds`.
    """

    weights: np.ndarray
    level: np.ndarray
    level_weights: np.ndarray
    level_variance: float
    bounds: np.ndarray
    damping: float
    wary_weights: np.ndarray
    wary_covariance: np.ndarray
    freedom: int

    def _link(self, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(h, its derivative in the index)."""
        if not len(self.bounds):
            return index, np.ones(len(index))
        chance, span = expit(self.damping * index), np.ptp(self.bounds)
        return self.bounds[0] + span * chance, span * self.damping * chance * (1 - chance)

    def predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        level = self.level_weights @ evaluate(self.level, x.T)
        return self._link(level + self.weights @ self.terms(t, self.slope_values(x.T)))[0]

    def interval(self, before: np.ndarray, after: np.ndarray, x: np.ndarray, alpha: float) -> np.ndarray:
        level, slopes = self.level_weights @ evaluate(self.level, x.T), self.slope_values(x.T)
        terms = [self.terms(t, slopes) for t in (before, after)]
        estimate = np.diff([self._link(level + self.weights @ own)[0] for own in terms], axis=0)[0]
        (low, low_rate), (high, high_rate) = (self._link(level + self.wary_weights @ own) for own in terms)
        change = high_rate * terms[1] - low_rate * terms[0]
        variance = np.abs((self.wary_covariance @ change * change).sum(axis=0))
        variance += (high_rate - low_rate) ** 2 * self.level_variance
        spread = stdtrit(self.freedom, 1 - alpha / 2) * np.sqrt(variance)
        most = np.ptp(self.bounds) if len(self.bounds) else np.inf
        ends = np.minimum(high - low - spread, estimate), np.maximum(high - low + spread, estimate)
        return np.clip(ends, -most, most)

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
            return index, np.ones_like(index)
        chance, span = expit(self.damping * index), np.ptp(self.bounds)
        return self.bounds[0] + span * chance, span * self.damping * chance * (1 - chance)

    def predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        level = self.level_weights @ evaluate(self.level, x.T)
        return self._link(level + self.terms(t, self.slope_values(x.T)).weighted(self.weights))[0]

    def interval(self, before: np.ndarray, after: np.ndarray, x: np.ndarray, alpha: float) -> np.ndarray:
        """The ends are found for the index, then turned into outcomes. Near a bound, a tangent would be too flat."""
        level, slopes = self.level_weights @ evaluate(self.level, x.T), self.slope_values(x.T)
        start, end = (self.terms(t, slopes).matrix() for t in (before, after))
        estimate = self._change(level + np.array([self.weights @ start, self.weights @ end]))
        indices = level + np.array([self.wary_weights @ start, self.wary_weights @ end])

        # How far each index moves as their difference moves by one standard error.
        moves = self.wary_covariance @ (end - start)
        steps = np.array([(moves * start).sum(axis=0), (moves * end).sum(axis=0)])
        steps /= np.sqrt(np.abs(steps[1] - steps[0])) + 1e-300
        # The rest of their doubt moves both alike.
        shared = self.level_variance + (self.wary_covariance @ start * start).sum(axis=0) - steps[0] ** 2
        quantile, centre, rates = stdtrit(self.freedom, 1 - alpha / 2), self._change(indices), self._link(indices)[1]
        spread = quantile * (rates[1] - rates[0]) * np.sqrt(np.abs(shared))
        below, above = (
            np.hypot(self._change(indices + side * steps) - centre, spread) for side in (-quantile, quantile)
        )

        most = np.ptp(self.bounds) if len(self.bounds) else np.inf
        return np.clip([np.minimum(centre - below, estimate), np.maximum(centre + above, estimate)], -most, most)

    def _change(self, indices: np.ndarray) -> np.ndarray:
        before, after = self._link(indices)[0]
        return np.asarray(after - before)

"""The base of the methods that report one coefficient of t."""

import numpy as np

from .estimator import Estimator


class LinearEstimator(Estimator):
    """h(t, x) = weights_ . (1, t, x). `_fit` ends with `_report`."""

    def _report(self, weights: np.ndarray, slope_variance: float) -> None:
        """Set `coefficient_` and `standard_error_`, in the caller's units."""
        units = self.y_scaling_[1] / self.t_scaling_[1]
        self.weights_ = weights
        self.coefficient_ = float(weights[1] * units)
        self.standard_error_ = float(np.sqrt(slope_variance) * units)

    def _predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.weights_[0] + self.weights_[1] * t + x @ self.weights_[2:]

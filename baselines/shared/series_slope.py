"""The base of the methods whose last step is a regression of a pseudo-outcome on X."""

from typing import Literal

import numpy as np

from encounter_bench import Estimator, Study

from .sieve import affine, polynomial, validated_ridge


class SeriesSlopeEstimator(Estimator):
    """h(t, x) = f(x) + t s(x), with s linear or quadratic in x, and f a quadratic regression of Y - T s(X) on X."""

    effect_terms: Literal["linear", "quadratic"] = "linear"

    def slope_terms(self, x: np.ndarray) -> np.ndarray:
        return affine(x) if self.effect_terms == "linear" else polynomial(x)

    def _slope_weights(self, study: Study) -> np.ndarray:
        raise NotImplementedError

    def _fit(self, study: Study) -> None:
        self.slope_ = self._slope_weights(study)
        rest = study.y - study.t * (self.slope_terms(study.x) @ self.slope_)
        self.level_ = validated_ridge(polynomial(study.x), rest)[1]

    def _predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        return polynomial(x) @ self.level_ + t * (self.slope_terms(x) @ self.slope_)

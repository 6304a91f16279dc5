"""What DMLIV and the forest share. econml estimates a slope in t; the benchmark also scores the level of h."""

import numpy as np

from encounter_bench import Estimator, Study, Supports

from .nuisance import QuadraticRidge, covariates


class SlopeEstimator(Estimator):
    """h(t, x) = f(x) + t s(x), with s from econml and f a regression of Y - T s(X) on X."""

    supports = Supports(instruments=("groups", "continuous"), min_rows=50)

    def _fit_slope(self, study: Study) -> None:
        raise NotImplementedError

    def _slope(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _fit(self, study: Study) -> None:
        self._fit_slope(study)
        x = covariates(study.x)
        self.level_ = QuadraticRidge().fit(x, study.y - study.t * self._slope(x))

    def _predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.level_.predict(covariates(x)) + t * self._slope(covariates(x))

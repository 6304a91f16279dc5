"""What the two econml adapters share. econml estimates a slope in t; the benchmark also scores the level of h."""

from typing import Any

import numpy as np
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from encounter_bench import Estimator, Study, Supports


def covariates(x: np.ndarray) -> np.ndarray:
    """econml and scikit-learn want at least one column."""
    return x if x.shape[1] else np.zeros((len(x), 1))


class SlopeEstimator(Estimator):
    """h(t, x) = f(x) + t s(x), with s from econml and f a regression of Y - T s(X) on X."""

    supports = Supports(instruments=("groups", "continuous"), min_rows=50)

    def learner(self) -> Any:
        """The regression for nuisance functions: ridge on the quadratic terms, with a cross-validated penalty."""
        return make_pipeline(PolynomialFeatures(2), RidgeCV(alphas=np.logspace(-2, 4, 13)))

    def _fit_slope(self, study: Study) -> None:
        raise NotImplementedError

    def _slope(self, x: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _fit(self, study: Study) -> None:
        self._fit_slope(study)
        x = covariates(study.x)
        self.level_ = self.learner().fit(x, study.y - study.t * self._slope(x))

    def _predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.level_.predict(covariates(x)) + t * self._slope(covariates(x))

"""The regressions that estimate nuisance functions."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from .sieve import polynomial, validated_ridge


def covariates(x: np.ndarray) -> np.ndarray:
    """econml and scikit-learn want at least one column."""
    return x if x.shape[1] else np.zeros((len(x), 1))


class QuadraticRidge(RegressorMixin, BaseEstimator):
    """Ridge on the quadratic terms, with the penalty that has the least leave-one-out error.

    Given a bare RidgeCV, econml would refit it for every penalty and fold, at ten times the cost.
    """

    def fit(self, x: np.ndarray, y: np.ndarray) -> Self:
        self.weights_ = validated_ridge(polynomial(x), y)[1]
        return self

    def predict(self, x: np.ndarray) -> np.ndarray:
        return polynomial(x) @ self.weights_


def classifier(degree: int) -> Any:
    return make_pipeline(PolynomialFeatures(degree), LogisticRegression(solver="newton-cholesky"))

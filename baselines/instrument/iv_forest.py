"""Athey, Tibshirani and Wager, "Generalized Random Forests", Annals of Statistics 2019."""

import numpy as np
from econml.grf import CausalIVForest
from sklearn.model_selection import cross_val_predict

from encounter_bench import Study
from encounter_bench.settings import Count

from ..shared.econml_adapter import SlopeEstimator, covariates


class IVForest(SlopeEstimator):
    """econml's instrumental forest, on locally centred data, with an effect that is linear in t."""

    trees: Count = 100
    min_leaf: Count = 40

    search_space = {"min_leaf": [10, 20, 40, 80, 160]}

    def _fit_slope(self, study: Study) -> None:
        x = covariates(study.x)
        # The forest takes one instrument: the cross-fitted mean of T, less its mean given X alone.
        fitted = cross_val_predict(self.learner(), np.hstack([study.contrasts, x]), study.t)
        y, t, z = cross_val_predict(self.learner(), x, np.column_stack([study.y, study.t, fitted])).T
        self.model_ = CausalIVForest(
            self.trees, min_samples_leaf=self.min_leaf, inference=False, n_jobs=1, random_state=self.seed
        ).fit(x, study.t - t, study.y - y, Z=fitted - z)

    def _slope(self, x: np.ndarray) -> np.ndarray:
        return self.model_.predict(x).reshape(-1)

"""The average effect by 2SLS, with tests and a confidence set that stay valid when the instrument is weak."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from linearmodels.iv import IV2SLS
from scipy import optimize, stats

from ..core.balance import group_sums
from ..core.errors import InputError
from ..core.scaling import standardised
from ..core.study import Study

LEVEL = 0.05
ANGLES = 720
CHUNK_ROWS = 65_536
Interval = tuple[float, float]


@dataclass(frozen=True)
class Estimate:
    estimate: float
    se: float
    ci_low: float
    ci_high: float


class Inference:
    """Works on y, t and the group indicators with the covariates partialled out, which changes no estimate or residual.

    y and t are divided by their standard deviations inside; results are in the caller's units.
    """

    def __init__(self, study: Study, clusters: np.ndarray | None = None) -> None:
        rows = self.rows = len(study)
        controls = np.linalg.qr(np.column_stack([np.ones(rows), standardised(study.x)]))[0]
        columns = np.column_stack([standardised(study.y), standardised(study.t), standardised(study.contrasts)])
        columns -= controls @ (controls.T @ columns)
        spectrum, axes = np.linalg.eigh(columns[:, 2:].T @ columns[:, 2:] / rows)
        if not (kept := spectrum > 1e-9).any():
            raise InputError(
                "The covariates determine the encouragement, so the groups cannot be compared at equal covariates. "
                "Leave out the covariate that repeats the groups."
            )
        self.y, self.t = columns[:, 0], columns[:, 1]
        self.z = columns[:, 2:] @ (axes[:, kept] / np.sqrt(spectrum[kept]))
        self.count = int(kept.sum())
        self.units = study.y.std() / study.t.std()
        self.clusters = clusters
        self.cluster_count = rows if clusters is None else int(clusters.max()) + 1
        if self.cluster_count <= self.count + 1:
            raise InputError(
                f"{self.cluster_count} clusters are too few for {self.count + 1} groups: clustered errors need more "
                "clusters than groups. Cluster at a finer level, or merge groups."
            )
        self.control_count = controls.shape[1]
        self.moments = self.z.T @ columns[:, :2]
        if np.linalg.norm(self.moments[:, 1]) < 1e-9 * rows:
            raise InputError("The treatment's mean is exactly the same in every group, so there is no instrument.")
        if self.y.std() < 1e-9:
            raise InputError("The covariates determine the outcome exactly. Leave out the covariate that repeats it.")
        # One contrast: the usual Wald tests, from residuals. Several: score tests, because with small groups or few
        # clusters a Wald test's many estimated variances make it reject far too often.
        self.wald = self._covariances(columns[:, :2] - self.z @ self.moments / rows)
        self.score = self._covariances(columns[:, :2])

    def _covariances(self, residuals: np.ndarray) -> np.ndarray:
        """The covariance of z'y and z't, with axes (variable, instrument, variable, instrument)."""
        parts = [slice(start, start + CHUNK_ROWS) for start in range(0, self.rows, CHUNK_ROWS)]
        total = np.zeros((2 * self.count, 2 * self.count))
        for part in parts if self.clusters is None else [slice(None)]:
            scores = np.hstack([self.z[part] * residuals[part, :1], self.z[part] * residuals[part, 1:]])
            if self.clusters is not None:
                scores = group_sums(scores, self.clusters, self.cluster_count)
            total += scores.T @ scores
        return total.reshape(2, self.count, 2, self.count)

    def _statistic(self, direction: np.ndarray, covariances: np.ndarray) -> float:
        """The chi-square statistic for: direction . (y, t) is unrelated to the instruments."""
        covariance = np.einsum("a,aibj,b->ij", direction, covariances, direction)
        moments = self.moments @ direction
        return float(moments @ np.linalg.solve(covariance + 1e-12 * self.rows * np.eye(self.count), moments))

    def _correction(self, regressors: int) -> float:
        """Stata's small-sample factor; HC1 without clusters."""
        return (
            self.cluster_count
            / (self.cluster_count - 1)
            * (self.rows - 1)
            / (self.rows - self.control_count - regressors)
        )

    @property
    def _freedom(self) -> int:
        return self.rows - self.control_count - self.count if self.clusters is None else self.cluster_count - 1

    def _estimate(self, instrumented: bool) -> Estimate:
        # With one endogenous variable, its first-stage fit is the one instrument that 2SLS uses.
        fitted = self.z @ self.moments[:, 1] / np.linalg.norm(self.moments[:, 1])
        model = IV2SLS(self.y, None, self.t, fitted) if instrumented else IV2SLS(self.y, self.t, None, None)
        options = (
            {"cov_type": "robust"} if self.clusters is None else {"cov_type": "clustered", "clusters": self.clusters}
        )
        with np.errstate(all="ignore"):
            result = model.fit(**options)
        estimate, error = result.params.iloc[0] * self.units, result.std_errors.iloc[0] * self.units
        if self.clusters is not None:
            error *= np.sqrt(self._correction(1))
        margin = stats.t.isf(LEVEL / 2, self._freedom) * error
        return Estimate(float(estimate), float(error), float(estimate - margin), float(estimate + margin))

    def average_effect(self) -> Estimate:
        return self._estimate(instrumented=True)

    def naive_effect(self) -> Estimate:
        return self._estimate(instrumented=False)

    def first_stage_f(self) -> float:
        """Montiel Olea and Pflueger's effective F. With one contrast, it is the robust F."""
        variance = np.trace(self.wald[1, :, 1]) * self._correction(self.count)
        return float(self.moments[:, 1] @ self.moments[:, 1] / max(variance, 1e-12 * self.rows))

    def _rejection_margin(self, angle: float) -> float:
        """Above 0 where the Anderson-Rubin test rejects the effect tan(angle)."""
        direction = np.array([np.cos(angle), -np.sin(angle)])
        if self.count == 1:
            return self._statistic(direction, self.wald) / self._correction(1) - self._critical
        return self._statistic(direction, self.score) - self._critical

    @cached_property
    def _critical(self) -> float:
        if self.count == 1:
            return float(stats.f.isf(LEVEL, 1, self._freedom))
        return self._score_null(self.count).isf(LEVEL)

    def _score_null(self, freedom: int) -> Any:
        """A score statistic cannot pass the number of clusters; this beta law is its chi-square with that bound."""
        return stats.beta(freedom / 2, (self.cluster_count - freedom) / 2, scale=self.cluster_count)

    def _angles(self) -> np.ndarray:
        """A grid over the whole line of effects, infinity included, that is dense near the estimate."""
        slope = self.moments[:, 1] @ self.moments[:, 0] / (self.moments[:, 1] @ self.moments[:, 1])
        offsets = np.logspace(-9, 0, 60)
        count = max(ANGLES // (1 + self.count // 25), 60)
        return np.unique(
            np.r_[np.linspace(-np.pi / 2, np.pi / 2, count), np.arctan(slope + np.r_[-offsets, 0, offsets])]
        )

    def anderson_rubin(self) -> list[Interval]:
        """The effects that the test does not reject, as intervals. The list may be empty, and the ends infinite."""
        angles = self._angles()
        inside = np.array([self._rejection_margin(angle) <= 0 for angle in angles])
        ends = [
            float(np.tan(optimize.brentq(self._rejection_margin, angles[i], angles[i + 1], xtol=1e-14)) * self.units)
            for i in np.flatnonzero(inside[:-1] != inside[1:])
        ]
        ends = [-np.inf] * bool(inside[0]) + ends + [np.inf] * bool(inside[-1])
        return list(zip(ends[::2], ends[1::2], strict=True))

    def overidentification_p_value(self) -> float | None:
        """Hansen's J at its continuously updated minimum, which keeps its size under weak instruments."""
        if self.count < 2:
            return None

        def statistic(angle: float) -> float:
            return self._statistic(np.array([np.cos(angle), -np.sin(angle)]), self.score)

        angles = self._angles()
        best = int(np.argmin([statistic(angle) for angle in angles]))
        bounds = angles[max(best - 1, 0)], angles[min(best + 1, len(angles) - 1)]
        lowest = optimize.minimize_scalar(statistic, bounds=bounds, options={"xatol": 1e-10}).fun
        return float(self._score_null(self.count - 1).sf(lowest))

    def slope_of(self, outcome: np.ndarray, t: np.ndarray) -> float:
        """The 2SLS coefficient that `outcome`, in the caller's units, would give."""
        fitted = self.z @ self.moments[:, 1]
        return float(fitted @ outcome / (fitted @ t))

"""The average effects by 2SLS, LIML and the jackknife, and how strong the instruments behind them are."""

from functools import cached_property

import numpy as np
from scipy import linalg, special

from ..core.errors import InputError
from .design import LEVEL, Design, Estimate, is_nested, stacked
from .jackknife import jackknife_instruments
from .moments import Interval, Moments
from .regression import FEW_INSTRUMENTS, Regression

# In standard errors, under the strongest confounding. At a correlation of 0.8, the interval of 2SLS then covers 92%.
TOLERABLE_BIAS = 0.6


class Inference:
    """Works on y, t and z with the strata and covariates partialled out, which changes no estimate or residual.

    Inside, y and each treatment have unit spread. Results are in the caller's units, one for each treatment.
    """

    def __init__(self, y: np.ndarray, t: np.ndarray, z: np.ndarray, x: np.ndarray, design: Design) -> None:
        self.design, self.regression = design, Regression(z, x, design)
        self.count, self.treatments = self.regression.count, t.shape[1]
        columns, scales = self.regression.partialled(stacked([y, *t.T], design.rows))
        spreads = np.linalg.norm(columns, axis=0) / np.sqrt(design.rows)
        self._refuse_unidentified(z, spreads[0])
        self.columns, self.scales = columns / spreads.clip(1e-6), scales * spreads.clip(1e-6)
        self.y, self.t = self.columns[:, 0], self.columns[:, 1:]
        self.units = self.scales[0] / self.scales[1:]
        self.sums = self.regression.basis.T @ self.columns
        self._refuse_unmoved(spreads[1:])
        self.fitted = self.regression.projected(self.t)

    def _refuse_unidentified(self, z: np.ndarray, outcome_spread: float) -> None:
        design, holders = self.design, "strata and covariates" if self.design.strata else "covariates"
        if not self.count and design.strata and not Regression(z, None, design).count:
            raise InputError(
                "The encouragement has no variation within strata, so no stratum holds a comparison. If whole units, "
                "such as schools, were assigned together, they are clusters: name them with --cluster."
            )
        if not self.count:
            raise InputError(
                f"The {holders} determine the encouragement, so the groups cannot be compared at equal covariates. "
                "Leave a covariate out only if it is a copy of the encouragement; if it names units that were assigned "
                "whole, move it to --cluster. If the groups truly differ in it, these data cannot show the effect."
            )
        if self.count < self.treatments:
            raise InputError(
                f"There are fewer instruments than treatments: {self.count} for {self.treatments}. Each treatment "
                "needs a further group or instrument of its own. Leaving out a treatment that the encouragement moves "
                "would credit its effect to the others."
            )
        few = [codes for codes in design.clusters if codes.max() <= self.count]
        if design.units < 3 or any(is_nested(z, codes) for codes in few):
            raise InputError(
                f"{design.units} clusters are too few for {self.count + 1} groups: a group's effect cannot be told "
                "from its cluster's own luck. --cluster names the units that were assigned together. If these were, "
                "it takes more of them: finer clusters, or none, would only hide the uncertainty."
            )
        if outcome_spread < 1e-9:
            raise InputError(
                f"The {holders} determine the outcome exactly. Check for a covariate that is a copy or a part of it."
            )

    def _refuse_unmoved(self, spreads: np.ndarray) -> None:
        if spreads.min() < 1e-6:
            raise InputError(
                "The treatment has no variation within strata at equal covariates, so the encouragement cannot have "
                "moved it. Check that the right columns are named."
            )
        if np.linalg.svd(self.sums[:, 1:], compute_uv=False)[-1] < 1e-9 * np.sqrt(self.design.rows):
            raise InputError(
                "The treatment's mean is exactly the same in every group, so there is no instrument."
                if self.treatments == 1
                else "The encouragement moves the treatments exactly in step, so their effects cannot be told apart. "
                "If one is a copy or a sum of the others, name only the others."
            )

    def _estimates(self, instruments: np.ndarray, bread: np.ndarray, slopes: np.ndarray) -> list[Estimate]:
        design, regressors = self.design, self.regression.controls.shape[1] + self.treatments
        variances = design.variances(instruments @ np.linalg.inv(bread).T, self.y - self.t @ slopes)
        errors = np.sqrt(variances * design.unless_negligible(design.correction(regressors)))
        freedom = design.freedom(self.regression.regressors)
        return [Estimate.of(*pair, freedom) for pair in zip(slopes * self.units, errors * self.units, strict=True)]

    def _instrumented(self, instruments: np.ndarray) -> list[Estimate]:
        bread = instruments.T @ self.t
        return self._estimates(instruments, bread, np.linalg.solve(bread, instruments.T @ self.y))

    @cached_property
    def naive(self) -> list[Estimate]:
        return self._instrumented(self.t)

    @cached_property
    def estimates(self) -> dict[str, list[Estimate]]:
        """By "2sls" and, with more instruments than treatments, by "liml" and (where it exists) "jive"."""
        found = {"2sls": self._instrumented(self.fitted)}
        if self.count > self.treatments:
            found["liml"] = self._liml()
            if self._jackknife is not None:
                found["jive"] = self._instrumented(self._jackknife)
        return found

    def _liml(self) -> list[Estimate]:
        """The slopes that leave the instruments the smallest share of the residual to explain."""
        explained, total = self.sums.T @ self.sums, self.columns.T @ self.columns
        share = linalg.eigvalsh(explained, total + 1e-13 * self.design.rows * np.eye(len(total)))[0]
        products = (explained - share * total) / (1 - share)
        return self._estimates(self.fitted, products[1:, 1:], np.linalg.solve(products[1:, 1:], products[1:, 0]))

    @cached_property
    def _jackknife(self) -> np.ndarray | None:
        return jackknife_instruments(self.regression, self.t)

    @cached_property
    def lead(self) -> str:
        """2SLS fits each row's own noise, which pulls it towards the regression by about (K - 2) / sqrt(K F) errors."""
        bias = (self.count - self.treatments - 1) / np.sqrt(self.count * min(self.conditional_f))
        if self.count - self.treatments < FEW_INSTRUMENTS or bias < TOLERABLE_BIAS:
            return "2sls"
        return "jive" if "jive" in self.estimates else "liml"

    @property
    def leading(self) -> list[Estimate]:
        return self.estimates[self.lead]

    @property
    def instruments(self) -> np.ndarray:
        """One for each treatment: the jackknife's where it leads, and otherwise the first stage's fit."""
        return self._jackknife if self.lead == "jive" and self._jackknife is not None else self.fitted

    def _effective_f(self, column: np.ndarray) -> float:
        """Montiel Olea and Pflueger's. With one instrument, it is the robust F."""
        sums = self.regression.basis.T @ column
        return float(sums @ sums / max(self.regression.total_variance(column), 1e-12))

    @cached_property
    def first_stage_f(self) -> list[float]:
        return [self._effective_f(column) for column in self.t.T]

    @cached_property
    def conditional_f(self) -> list[float]:
        """Sanderson and Windmeijer's: for the movement of each treatment that the others' movements do not mirror."""
        if self.treatments == 1:
            return self.first_stage_f
        found = []
        for own in range(self.treatments):
            others = np.arange(self.treatments) != own
            mirrored = np.linalg.lstsq(self.sums[:, 1:][:, others], self.sums[:, 1 + own])[0]
            rest = self.t[:, own] - self.t[:, others] @ mirrored
            found.append(self._effective_f(rest) * self.count / (self.count - self.treatments + 1))
        return found

    @property
    def explained_shares(self) -> np.ndarray:
        """Of each treatment's variance, by the instruments."""
        return (self.sums[:, 1:] ** 2).sum(axis=0) / self.design.rows

    @cached_property
    def _score_moments(self) -> Moments:
        covariances = self.design.covariance(self.regression.basis, self.columns)
        return Moments(self.sums, covariances * self.regression.score_law.factor)

    def anderson_rubin(self) -> list[Interval] | None:
        """None with several treatments, whose set is a region, and with too few clusters for the instruments."""
        regression, design = self.regression, self.design
        if self.treatments > 1 or not regression.score_law.can_test(self.count):
            return None
        # With small groups or few clusters, a Wald test's many estimated variances make it reject far too often.
        if self.count > 1:
            return self._score_moments.accepted(regression.score_law.critical(self.count), self.units[0])
        covariances = design.covariance(regression.basis, self.columns - regression.projected(self.columns))
        critical = special.fdtri(1, design.freedom(regression.regressors), 1 - LEVEL)
        moments = Moments(self.sums, covariances * design.correction(regression.regressors))
        return moments.accepted(critical, self.units[0])

    def overidentification_p_value(self) -> float | None:
        law = self.regression.score_law
        if self.count == self.treatments or not law.can_test(self.count):
            return None
        return law.p_value(self._score_moments.lowest(), self.count - self.treatments)

    def slope_of(self, outcome: np.ndarray) -> float:
        """The effect of the only treatment that `outcome`, in the caller's units, would give."""
        instrument = self.instruments[:, 0]
        centred = (outcome - outcome.mean()) * self.design.root
        return float(instrument @ centred / (instrument @ self.t[:, 0]) / self.scales[1])

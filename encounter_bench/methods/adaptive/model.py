"""AdaptiveIV. docs/adaptive-iv.md derives it."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from ...core.errors import InputError
from ...core.estimator import PREDICTION_ROWS, Estimator, Supports, is_binary
from ...core.scaling import standardised
from ...core.study import Study
from .basis import Basis, choose_basis
from .first_stage import MOST_EXPLICIT_GROUPS, FirstStage, first_stage
from .sample import Sample
from .shrinkage import PRUNED
from .system import Fit, Key, System

BASIS_ROWS = 20_000
ROUNDS = 25
FLAT = 0.1
# Below this first-stage F, shrinking the level's curves would turn them into many weak instruments.
STRONG_F = 40.0
# Log odds that a rival must make up: against ignoring the confounder, and against curvature in t.
REGRESSION_HANDICAP = 1.5
CURVATURE_HANDICAP = 3.0
# Two groups reveal a bend only through the covariates, where a slightly wrong s(x) can fake one.
TWO_GROUP_CURVATURE_HANDICAP = 6.0
# The bend's score has heavier tails than a true log odds, so it counts for less.
CURVATURE_TEMPERING = 0.75
ADMITTED_WEIGHT = 0.1
SCALED_BEND_PENALTY = 25.0
ADDED_BEND_PENALTY = 300.0
BEND_BIAS_PENALTY = 300.0
BEND_QUANTILE = 0.4
BEND_SMOOTHING = 0.7


def _hinge(values: np.ndarray, knot: float, smoothing: float) -> np.ndarray:
    return np.sqrt((values - knot) ** 2 + smoothing**2)


def _controls(t: np.ndarray, stage: FirstStage) -> np.ndarray:
    """Smooth stand-ins for the confounder, for a treatment that is a monotone function of an index plus noise."""
    residual, fitted = standardised(t - stage.fitted), standardised(stage.fitted)
    low, middle = np.quantile(t, [0.1, BEND_QUANTILE])
    curves = _hinge(t, low, 0.22), _hinge(t, middle, BEND_SMOOTHING), _hinge(residual, 0, 0.5)
    return standardised(np.column_stack([residual, fitted, residual * fitted, t * fitted, *curves]))


def _curvature_handicap(sample: Sample) -> float:
    if is_binary(sample.y):  # A chance is bounded, so a straight line has no claim to be the default.
        return 0.0
    return CURVATURE_HANDICAP if len(sample.sizes) > 2 else TWO_GROUP_CURVATURE_HANDICAP


def _keys(basis: Basis, controls: int, curved: bool) -> list[Key]:
    """The block of each unknown of a System."""
    slope_blocks = basis.blocks[: basis.slope_terms]
    level = [("level", kind, 0 if kind == "linear" else index) for kind, index in basis.blocks]
    slope = [("slope", kind, 0 if kind == "product" else index) for kind, index in slope_blocks]
    bias = [("bias", kind if kind in ("constant", "linear") else "curved", 0) for kind, _ in slope_blocks]
    bend, bend_bias = [("bend", "scaled", 0), ("bend", "added", 0)] * curved, [("bias", "bend", 0)] * 2 * curved
    return [*level, *slope, *bend, *bias, *bend_bias, *[("control", "all", 0)] * controls]


class AdaptiveIV(Estimator):
    """Lets the data choose between regression and instruments, with no settings to tune.

    h(t, x) = f(x) + t s(x), plus a bend in t when the instruments ask for one. `choices_` reports what it chose.
    """

    supports = Supports(instruments=("groups",), min_rows=30)

    def _fit(self, study: Study) -> None:
        if not self.standardise:
            raise InputError("AdaptiveIV's priors assume standardised data. Leave standardise=True.")
        head = study.take(np.arange(min(len(study), BASIS_ROWS)))
        basis = choose_basis(head.y, head.t, head.x)
        self.bent_, self.knots_, self.pairs_, self.projection_, self.scale_ = vars(basis).values()
        sample = Sample(study, basis)
        stage = first_stage(sample, sample.t)
        controls = _controls(sample.t, stage)
        self.bend_, self.shape_ = np.zeros(4), np.zeros(basis.slope_terms)

        def instruments(rows: slice, terms: np.ndarray, rich: bool = False) -> np.ndarray:
            groups = len(sample.sizes) if len(sample.sizes) <= MOST_EXPLICIT_GROUPS else 1
            contrasts = [stage.contrast[rows], *(sample.groups[rows] == group for group in range(1, groups))]
            used = terms[:, : basis.slope_terms if rich else 1 + basis.width]
            return np.hstack([contrast[:, None] * used for contrast in contrasts])

        def doses(rows: slice, terms: np.ndarray) -> np.ndarray:
            return sample.t[rows, None] * terms[:, : basis.slope_terms]

        keys = _keys(basis, controls.shape[1], curved=False)
        system = System(sample, partial(instruments, rich=stage.rich), doses, controls, keys)
        fixed = {("level", "constant", 0): FLAT, ("level", "linear", 0): FLAT, ("slope", "constant", 0): 1.0}
        unbiased = {key: PRUNED for key in system.keys if key[0] in ("bias", "control")}
        regression = system.fit(fixed | unbiased, ROUNDS)
        fixed[("bias", "constant", 0)] = 1.0
        cautious = fixed | {key: FLAT for key in keys if key[0] == "level"}
        confounded = system.fit(cautious if stage.strength < STRONG_F else fixed, ROUNDS)
        # Scored with the same level and noise, so that only the treatment of confounding differs.
        levels = {key: penalty for key, penalty in confounded.penalties.items() if key[0] == "level"}
        rival = system.evaluate(regression.penalties | levels, (confounded.noises[0], regression.noises[1]))
        trust = float(expit(rival.score - confounded.score - REGRESSION_HANDICAP))
        self.weights_ = np.r_[trust * regression.weights + (1 - trust) * confounded.weights, 0, 0]

        # The bend and the intervals rest on the instruments alone, where many of them would bring the bias back.
        system = System(sample, instruments, doses, controls, keys) if stage.rich else system
        curvature, chosen, moments = 0.0, confounded, None
        if len(np.unique(head.t)) > 2:
            curved_system, curved, curvature, curved_moments = self._fit_bend(
                system, stage, controls, cautious, confounded
            )
            self.weights_ += curvature * (curved.weights - self.weights_)
            if curvature > ADMITTED_WEIGHT:
                system, chosen, moments = curved_system, curved, curved_moments
        self._fit_interval(system, chosen, system.moment_covariance(chosen.weights) if moments is None else moments)
        self._report(basis, stage, trust * (1 - curvature), curvature)

    def _fit_bend(
        self, straight: System, stage: FirstStage, controls: np.ndarray, fixed: dict[Key, float], start: Fit
    ) -> tuple[System, Fit, float, np.ndarray]:
        """Add a bend in t, scaled by s(x) and by itself. Its bias is left free, so only the instruments can ask for
        it: from the regression it would soak up the confounding. Returns also the bend's weight in the average."""
        sample, count = straight.sample, straight.level_count
        knot = np.quantile(sample.t, BEND_QUANTILE)
        raw = _hinge(sample.t, knot, BEND_SMOOTHING)
        line = np.polyfit(sample.t, raw, 1)
        self.bend_ = np.array([knot, *line, 1 / ((raw - np.polyval(line, sample.t)).std() + 1e-9)])
        slopes = sample.values(start.weights[count:])
        size = np.sqrt(np.mean(slopes**2)) + 1e-3
        self.shape_ = start.weights[count:] / size
        shapes = np.column_stack([slopes / size, np.ones(len(sample))])
        movers = first_stage(sample, self._bend(sample.t)).contrast, stage.contrast * standardised(stage.pooled)
        system = System(
            sample,
            lambda rows, terms: np.hstack(
                [straight.instruments(rows, terms), *(m[rows, None] * shapes[rows] for m in movers)]
            ),
            lambda rows, terms: self._dose_terms(sample.t[rows], terms),
            controls,
            _keys(sample.basis, controls.shape[1], curved=True),
        )
        bends = {
            ("bend", "scaled", 0): SCALED_BEND_PENALTY / size**2,
            ("bend", "added", 0): ADDED_BEND_PENALTY / size**2,
        }
        fit = system.fit(fixed | bends | {("bias", "bend", 0): BEND_BIAS_PENALTY}, ROUNDS // 3, start)
        # A bend is told from the largest doses, where the noise is often largest too. The residuals are the straight
        # model's, because the bent one can chase an outlier and hide it.
        moments, first_bend = system.moment_covariance(np.r_[start.weights, 0, 0]), len(fit.weights) - 2
        others = np.flatnonzero([fit.penalties[key] < PRUNED for key in system.keys[:first_bend]])
        noises = fit.noises[0] * system.noise_ratio(first_bend, others, fit.noises[0], moments), fit.noises[1]
        bent = system.evaluate(fit.penalties, noises)
        unbent = system.evaluate(fit.penalties | dict.fromkeys(bends, PRUNED), noises)
        log_odds = CURVATURE_TEMPERING * (bent.score - unbent.score - _curvature_handicap(sample))
        return system, bent, float(expit(log_odds)), moments

    def _fit_interval(self, system: System, fit: Fit, moments: np.ndarray) -> None:
        """The fit behind the intervals: instruments alone, with the level and the linear slope terms left free."""
        free = ("constant", "linear")
        penalties = [
            FLAT if role == "level" or kind in free else fit.penalties[role, kind, index]
            for role, kind, index in system.keys[: len(fit.weights)]
        ]
        self.instrument_weights_, self.instrument_covariance_ = system.instrument_fit(
            np.array(penalties), fit.noises[0], moments
        )

    def _report(self, basis: Basis, stage: FirstStage, trust: float, curvature: float) -> None:
        slope = self.weights_[len(basis.blocks) :]
        size = np.zeros(basis.width)
        for (kind, index), weight in zip(basis.blocks[1 : basis.slope_terms], slope[1:], strict=False):
            size[basis.pairs[index] if kind == "product" else index] += weight**2
        names = self.covariate_names_ or [f"x{column}" for column in range(basis.width)]
        floor = max(0.1 * np.linalg.norm(slope), 0.01)
        self.choices_ = {
            "trust_in_regression": trust,
            "curvature_admitted": curvature > ADMITTED_WEIGHT,
            "curvature_weight": curvature,
            "instrument_strength": float(stage.strength),
            "effect_modifiers": [names[column] for column in np.argsort(-size) if np.sqrt(size[column]) > floor],
        }

    @property
    def _basis(self) -> Basis:
        return Basis(self.bent_, self.knots_, self.pairs_, self.projection_, self.scale_)

    def _bend(self, t: np.ndarray) -> np.ndarray:
        """A smooth hinge less its best straight line. It is straight far out, and so extrapolates calmly."""
        knot, slope, intercept, scale = self.bend_
        return (_hinge(t, knot, BEND_SMOOTHING) - slope * t - intercept) * scale

    def _dose_terms(self, t: np.ndarray, terms: np.ndarray) -> np.ndarray:
        terms, bend = terms[:, : len(self.shape_)], self._bend(t)
        return np.column_stack([t[:, None] * terms, bend * (terms @ self.shape_), bend])

    def _predict(self, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        terms = self._basis(x)
        return np.hstack([terms, self._dose_terms(t, terms)]) @ self.weights_

    def effect_interval(
        self, X: Any = None, T0: Any = 0, T1: Any = 1, alpha: float = 0.05
    ) -> tuple[np.ndarray, np.ndarray]:
        """(lower, upper) bounds on `effect(X, T0=T0, T1=T1)`, at level 1 - alpha for each row.

        They come from the instruments alone, and are widened to hold the point estimate. The point estimate's own
        posterior would ignore the bias that it accepted.
        """
        if not 0 < alpha < 1:
            raise InputError(f"alpha is {alpha}. Give a level between 0 and 1, such as 0.05.")
        x, before, after = self._query(X, T0=T0, T1=T1)
        bounds = np.empty((2, len(x)))
        for start in range(0, len(x), PREDICTION_ROWS):
            rows = slice(start, start + PREDICTION_ROWS)
            terms = self._basis(x[rows])
            change = self._dose_terms(after[rows], terms) - self._dose_terms(before[rows], terms)
            estimate = change @ self.weights_[terms.shape[1] :]
            change = change[:, : len(self.instrument_weights_)]
            centre = change @ self.instrument_weights_
            spread = ndtri(1 - alpha / 2) * np.sqrt(
                np.abs(((change @ self.instrument_covariance_) * change).sum(axis=1))
            )
            bounds[:, rows] = np.minimum(centre - spread, estimate), np.maximum(centre + spread, estimate)
        lower, upper = bounds * self.y_scaling_[1]
        return lower, upper

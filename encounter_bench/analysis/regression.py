"""Least squares on the instruments, at equal covariates and within strata."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.linalg import blas

from ..core.scaling import location_and_scale
from .design import Design, Estimate, is_nested, stacked
from .moments import ScoreLaw

# Shares of a column's variance below which nothing is left of it.
EMPTY_INSTRUMENT, EMPTY_CONTROL = 1e-9, 1e-12
FEW_INSTRUMENTS = 4
# Shares of the instruments' variance that clustered errors miss: enough to be made up for, and nearly all.
MUCH_UNSEEN, ALL_UNSEEN = 0.25, 0.9


def _times(columns: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """columns @ matrix, with each column together in memory."""
    return (matrix.T @ columns.T).T


def _less(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Takes out an orthonormal basis in place. With a million rows, fresh memory costs more than the arithmetic."""
    if not basis.size or not columns.size:
        return columns
    return blas.dgemm(-1.0, basis, basis.T @ columns, 1.0, columns, overwrite_c=True)


def _whitening(columns: np.ndarray, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """(axes, lengths) of the directions in which standardised columns still vary."""
    spectrum, axes = np.linalg.eigh(columns.T @ columns)
    kept = spectrum > floor * len(columns)
    return axes[:, kept], np.sqrt(spectrum[kept])


def orthonormal(columns: np.ndarray) -> np.ndarray:
    axes, lengths = _whitening(columns, EMPTY_CONTROL)
    basis = _times(columns, axes / lengths)
    # Nearly collinear columns lose digits in their cross products, and a second pass wins them back.
    if len(lengths) and lengths[0] < 1e-3 * lengths[-1]:
        axes, lengths = _whitening(basis, 0)
        return _times(basis, axes / lengths)
    return basis


class Regression:
    """`controls` and `basis` are orthonormal, and span the covariates and what the instruments add to them."""

    def __init__(self, z: np.ndarray, x: np.ndarray | None, design: Design) -> None:
        self.design = design
        # Strata take out the mean. Without any, it goes in the same pass as the covariates.
        constant = [] if design.strata else [design.root / np.sqrt(design.rows)]
        self._removed = stacked(constant, design.rows)
        if x is not None:
            self._removed = stacked([*constant, *orthonormal(self.partialled(x)[0]).T], design.rows)
        self.controls = self._removed[:, len(constant) :]
        instruments, scales = self.partialled(z)
        axes, lengths = _whitening(instruments, EMPTY_INSTRUMENT)
        self.basis = _times(instruments, axes / lengths)
        self.count = len(lengths)
        self._to_coefficients = axes / lengths / scales[:, None]
        # A group that shares no stratum with the first one, say, has no coefficient of its own.
        self.estimable = (axes**2).sum(axis=1) > 1 - 1e-8
        self.regressors = self.controls.shape[1] + self.count
        self._z = z

    def _unseen_share(self, clusters: np.ndarray) -> float:
        """A group's residuals add up to 0, so clustered errors miss the luck of a group that lies in few clusters."""
        if self.count <= FEW_INSTRUMENTS:
            return 0.0
        mix = self.basis.sum(axis=1)
        return sum(np.sum(np.bincount(clusters, column * mix) ** 2) for column in self.basis.T) / self.count

    @cached_property
    def group_design(self) -> Design:
        """For comparisons between single groups: without the clusters that hold whole groups, as courts do judges."""
        clusters = self.design.clusters
        kept = [codes for codes in clusters if self._unseen_share(codes) < ALL_UNSEEN or is_nested(self._z, codes)]
        return self.design if len(kept) == len(clusters) else replace(self.design, clusters=tuple(kept))

    def total_variance(self, partialled: np.ndarray) -> float:
        """Of basis' @ column, summed over the instruments."""
        unseen = max(map(self._unseen_share, self.group_design.clusters), default=0.0)
        factor = 1 / max(1 - unseen, 1e-6) if unseen > MUCH_UNSEEN else 1.0
        return float(np.trace(self.covariance(partialled))) * factor * self.group_design.correction(self.regressors)

    def residuals(self, weighed: np.ndarray) -> np.ndarray:
        """Weighed columns less all that the strata and the covariates explain. The argument may be overwritten."""
        return _less(self.design.within(weighed) if self.design.strata else weighed, self._removed)

    def partialled(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the residuals of raw columns, in standard deviations; those deviations)."""
        mean, scale = location_and_scale(columns)
        scaled = np.subtract(columns, mean, order="F")
        scaled /= scale
        return self.residuals(self.design.weigh(scaled)), scale

    def projected(self, partialled: np.ndarray) -> np.ndarray:
        return _times(self.basis, self.basis.T @ partialled)

    def coefficients(self, partialled: np.ndarray) -> np.ndarray:
        return self._to_coefficients @ (self.basis.T @ partialled)

    def covariance(self, partialled: np.ndarray) -> np.ndarray:
        """Of basis' @ column, from the residuals of the whole regression and with no small-sample factor."""
        column = partialled[:, None]
        return self.group_design.covariance(self.basis, column - self.projected(column))[0, :, 0]

    def estimates(self, partialled: np.ndarray, units: float) -> list[Estimate | None]:
        """The coefficient of each instrument."""
        design, to_coefficients = self.group_design, self._to_coefficients
        variances = ((to_coefficients @ self.covariance(partialled)) * to_coefficients).sum(axis=1).clip(0)
        errors = np.sqrt(variances * design.unless_negligible(design.correction(self.regressors)))
        return [
            Estimate.of(value * units, error * units, design.freedom(self.regressors)) if estimable else None
            for value, error, estimable in zip(self.coefficients(partialled), errors, self.estimable, strict=True)
        ]

    @cached_property
    def score_law(self) -> ScoreLaw:
        return ScoreLaw.of(self.design, self.controls.shape[1])

    def p_value(self, partialled: np.ndarray) -> float | None:
        """For: the column is unrelated to the instruments. None if there are too few clusters to tell.

        Robust variances fail on a rare event, and pooled ones under weights and clusters, so both must reject.
        """
        if not self.score_law.can_test(self.count):
            return None
        design, sums, square = self.design, self.basis.T @ partialled, partialled @ partialled
        if square < EMPTY_CONTROL * design.rows:
            return 1.0
        pooled = sums @ sums / square * (design.rows - design.absorbed - self.controls.shape[1])
        covariance = design.covariance(self.basis, partialled[:, None])[0, :, 0] * self.score_law.factor
        robust = sums @ np.linalg.solve(covariance + 1e-12 * np.eye(self.count), sums)
        return max(float(special.chdtrc(self.count, pooled)), self.score_law.p_value(robust, self.count))

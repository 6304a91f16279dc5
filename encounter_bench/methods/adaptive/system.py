"""The outcome model, split into the span of the instruments and the rest.

In the span, the residual of h is pure noise. Outside it, confounding may add a bias to each treatment term, and smooth
functions of the first stage. Both parts come from one Gram matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .sample import Sample
from .shrinkage import PRUNED, SMALLEST_NOISE, Posterior, block_numbers, inverse_factor, mackay_penalties, posterior

Key = tuple[str, str, int]
Columns = Callable[[slice, np.ndarray], np.ndarray]
START_PENALTY = 30.0
SPARSITY = 1.0


@dataclass(frozen=True)
class Fit:
    """`score` is the log density of the instruments' moments given the rest: how well the model predicts them."""

    weights: np.ndarray
    penalties: dict[Key, float]
    noises: tuple[float, float]
    score: float


class System:
    """Unknowns, in order: the level, the dose terms, one bias for each dose term, and the controls."""

    def __init__(self, sample: Sample, instruments: Columns, doses: Columns, controls: np.ndarray, keys: list[Key]):
        self.sample, self.instruments, self.doses, self.keys = sample, instruments, doses, keys
        self.blocks = block_numbers(keys)
        self.level_count = levels = len(sample.basis.blocks)
        self.dose_count = count = (len(keys) - levels - controls.shape[1]) // 2
        gram = sample.gram(
            lambda rows, terms: np.column_stack(
                [terms, instruments(rows, terms), doses(rows, terms), controls[rows], sample.y[rows]]
            )
        )
        spanned = len(gram) - count - controls.shape[1] - 1
        spectrum, axes = np.linalg.eigh(gram[:spanned, :spanned])
        kept = spectrum > 1e-9 * spectrum[-1]
        self.whitening = axes[:, kept] / np.sqrt(spectrum[kept])

        order = np.r_[:levels, spanned : spanned + count, spanned : len(gram)]
        causal = np.r_[np.ones(levels + count), np.zeros(count + controls.shape[1]), 1]
        self.coordinates = self.whitening.T @ gram[:spanned, order]
        total, projected = gram[np.ix_(order, order)], self.coordinates.T @ self.coordinates
        self.outside = total - projected
        self.inside, self.total = (matrix * np.outer(causal, causal) for matrix in (projected, total))

    def _posterior(self, penalties: np.ndarray, noises: tuple[float, float]) -> Posterior:
        return posterior(self.inside / noises[0] + self.outside / noises[1], penalties)

    def evaluate(self, by_key: dict[Key, float], noises: tuple[float, float]) -> Fit:
        penalties = np.array([by_key[key] for key in self.keys])
        both = self._posterior(penalties, noises)
        score = both.log_evidence - posterior(self.outside / noises[1], penalties).log_evidence
        return Fit(both.mean[: self.level_count + self.dose_count], by_key, noises, score)

    def fit(self, fixed: dict[Key, float], rounds: int, start: Fit | None = None) -> Fit:
        """Learn the penalties that are not `fixed`, and the two noise variances."""
        known = (start.penalties if start else {}) | fixed
        penalties = np.array([known.get(key, START_PENALTY) for key in self.keys])
        held = np.array([key in fixed for key in self.keys])
        noises, rows = start.noises if start else (0.5, 0.5), len(self.sample)
        for _ in range(rounds):
            fit = self._posterior(penalties, noises)
            # The controls explain none of the noise inside the span, so it has a variance of its own.
            noises = (
                max(fit.squared_error(self.total) / max(rows - fit.determined.sum(), 1), SMALLEST_NOISE),
                max(fit.squared_error(self.outside) / max(rows - len(self.coordinates), 1), SMALLEST_NOISE),
            )
            learned = mackay_penalties(self.blocks, fit.mean**2, fit.determined, SPARSITY)
            penalties = np.where(held | (penalties >= PRUNED), penalties, learned)
        return self.evaluate(dict(zip(self.keys, penalties, strict=True)), noises)

    def moment_covariance(self, weights: np.ndarray) -> np.ndarray:
        """The covariance of the whitened moments, without assuming a constant noise variance."""

        def contributions(rows: slice, terms: np.ndarray) -> np.ndarray:
            residual = self.sample.y[rows] - np.hstack([terms, self.doses(rows, terms)]) @ weights
            return np.hstack([terms, self.instruments(rows, terms)]) * residual[:, None]

        return self.whitening.T @ self.sample.gram(contributions) @ self.whitening

    def instrument_fit(self, penalties: np.ndarray, noise: float, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The dose weights from the instruments alone, and their sandwich covariance with the prior's share added."""
        active = np.flatnonzero(penalties < PRUNED)
        design = self.coordinates[:, active]
        root = inverse_factor(design.T @ design / noise + np.diag(penalties[active]))
        inverse = np.zeros((len(penalties), len(active)))
        inverse[active] = root.T @ root
        inverse = inverse[self.level_count :]
        influence = inverse @ design.T / noise
        covariance = influence @ moments @ influence.T + (inverse * penalties[active]) @ inverse.T
        return influence @ self.coordinates[:, -1], covariance

    def noise_ratio(self, column: int, others: np.ndarray, noise: float, moments: np.ndarray) -> float:
        """How much noisier than average the moment is that identifies one term, given the terms `others`."""
        design, own = self.coordinates[:, others], self.coordinates[:, column]
        own = own - design @ np.linalg.lstsq(design, own, rcond=1e-8)[0]
        return max(float(own @ moments @ own / (noise * own @ own + 1e-12)), 1.0)

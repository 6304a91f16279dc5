"""The regression of the outcome on the level, the effect, and what stands in for the confounder."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from .design import Design
from .effect import Effect
from .first_stage import Parts
from .ridge import FLAT, stacked
from .sample import Sample

# The roles of the terms. Those after HABIT describe the confounder.
LEVEL, EFFECT, HABIT, CONTROL, UNEVEN, CURVED, ERROR = range(7)
PILOT_PENALTIES = np.array([FLAT, 10, 100, 1, 300, 100, 1e6])
HUBER_ROUNDS = 2
MOST_NEWTON_STEPS = 15
# A pilot needs this many of a yes/no outcome's rarer answer, which may take several blocks.
PILOT_EVENTS = 100
# As a share of the outcome's, for a row that the pilot gets badly wrong. Newton's step would otherwise be huge.
LEAST_VARIANCE = 0.02
# Residuals are clipped at a number of standard deviations that grows with the rows, so the bias vanishes.
LEAST_CLIP = 2.5
CLIP_PER_ROOT_ROW = 0.1


def _mean_outcome(blocks: list[Sample]) -> float:
    totals = np.sum([[block.design.sampling @ block.y, block.design.sampling.sum()] for block in blocks], axis=0)
    return float(totals[0] / totals[1])


def _with_enough_events(blocks: list[Sample]) -> list[Sample]:
    events = np.cumsum([[block.y.sum(), (1 - block.y).sum()] for block in blocks], axis=0).min(axis=1)
    return blocks[: np.searchsorted(events, PILOT_EVENTS) + 1]


class Regression:
    """The sums over rows that the posterior needs, as a weighted least-squares problem around a pilot fit.

    `gram` holds the terms' products, `moments` their products with the response, and `raw_moments` the same without
    clipping. A yes/no outcome is a logistic regression, and its response is that of Newton's method.
    """

    def __init__(self, blocks: list[Sample], parts: Callable[[Sample], Parts], effect: Effect, binary: bool) -> None:
        self.blocks, self.parts, self.effect, self.binary = blocks, parts, effect, binary
        self.terms = lru_cache(maxsize=1)(self._terms)
        self.roles = self.terms(blocks[0])[1]
        self.pilot, self.limit = np.zeros(len(self.roles)), np.inf
        self.pilot_blocks, self.mean = _with_enough_events(blocks) if binary else blocks[:1], _mean_outcome(blocks)
        rows = sum(len(block.y) for block in blocks)
        determined = self._fit_logistic() if binary else self._fit_huber(rows)

        self.gram, sums, squares = np.zeros((len(self.roles),) * 2), np.zeros((2, len(self.roles))), 0.0
        for block in blocks:
            _, terms, response = self.working(block)
            clipped = self._clipped(terms, response)
            self.gram += terms @ terms.T
            sums += np.array([clipped, response]) @ terms.T
            squares += block.design.sampling @ (clipped - self.pilot @ terms) ** 2
        self.moments, self.raw_moments = sums
        freedom, cost = sum(block.design.freedom for block in blocks), np.mean([block.design.cost for block in blocks])
        self.noise = max(squares / max(freedom - determined, 0.1 * freedom), 1e-8)
        if binary and freedom == rows and not blocks[0].design.clusters:
            self.noise = float(cost)
        # The deviations of the outcome's noise and of the outcome, which are the units of the priors.
        self.noise_unit, self.outcome_unit = (1.7, 2.5) if binary else (float(np.sqrt(self.noise / cost)), 1.0)

    def _terms(self, block: Sample) -> tuple[np.ndarray, np.ndarray]:
        parts, slopes = self.parts(block), self.effect.slope_values(block.x)
        bent = parts.bent[: len(self.effect.bends)]
        return stacked(
            np.vstack([parts.level, parts.habit]),
            self.effect.terms(block.t, slopes),
            self.effect.terms(parts.habit, slopes)[1:],
            parts.controls,
            parts.controls[0] * slopes[1:],
            np.vstack([parts.curved, bent, bent * (self.effect.profile @ slopes)]),
            parts.errors,
        )

    def target(self, block: Sample) -> tuple[Design, np.ndarray]:
        """The design and the response, before whitening."""
        if not self.binary:
            return block.design, block.y
        index = self.pilot @ self.terms(block)[0]
        chance = expit(index)
        least = LEAST_VARIANCE * self.mean * (1 - self.mean) * np.abs(block.y - chance)
        variance = np.maximum(chance * (1 - chance), least) + 1e-12
        return replace(block.design, precision=variance), index + (block.y - chance) / variance

    def working(self, block: Sample) -> tuple[Design, np.ndarray, np.ndarray]:
        """(the design, the whitened terms, the whitened response)."""
        design, target = self.target(block)
        return design, design.whiten(self.terms(block)[0]), design.whiten(target[None])[0]

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """(the first block's whitened terms, its clipped residuals as if the pilot had not seen each row).

        A row with an extreme x has a small residual however wild its outcome, because the fit bends to it.
        """
        _, terms, response = self.working(self.blocks[0])
        response = self._clipped(terms, response)
        influence = np.linalg.inv(terms @ terms.T + np.diag(PILOT_PENALTIES[self.roles])) @ terms
        unseen = 1 - np.einsum("ij,ij->j", terms, influence)
        return terms, (response - influence @ response @ terms) * unseen.mean() ** 0.5 / unseen

    def _clipped(self, terms: np.ndarray, response: np.ndarray) -> np.ndarray:
        fitted = self.pilot @ terms
        return np.asarray(fitted + (response - fitted).clip(-self.limit, self.limit))

    def _newton(self, penalties: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """(the penalised logistic loss at the pilot, its curvature, the weights to which Newton's step leads)."""
        loss, curvature, sums = penalties @ self.pilot**2 / 2, np.diag(penalties), np.zeros(len(penalties))
        for block in self.pilot_blocks:
            _, terms, response = self.working(block)
            loss += block.design.sampling @ np.logaddexp(0, (1 - 2 * block.y) * (self.pilot @ self.terms(block)[0]))
            curvature, sums = curvature + terms @ terms.T, sums + terms @ response
        return float(loss), curvature, np.linalg.solve(curvature, sums)

    def _fit_logistic(self) -> float:
        """The pilot is a mildly penalised fit of all the terms. Returns its effective size."""
        penalties, self.pilot[0] = PILOT_PENALTIES[self.roles], logit(self.mean)
        best, (least, curvature, trial) = self.pilot, self._newton(penalties)
        for _ in range(MOST_NEWTON_STEPS):
            self.pilot = trial
            if (trial - best) @ curvature @ (trial - best) < 1:  # The step is within a standard error.
                break
            if (found := self._newton(penalties))[0] < least:
                best, (least, curvature, trial) = trial, found
            else:  # Where the outcome is rare, a full step overshoots.
                self.pilot, trial = best, (best + trial) / 2
        return float((1 - penalties * np.linalg.inv(curvature).diagonal()).sum())

    def _fit_huber(self, rows: int) -> float:
        """The same by Huber's loss, whose limit it sets."""
        penalties, (_, terms, response) = PILOT_PENALTIES[self.roles], self.working(self.blocks[0])
        inverse = np.linalg.inv(terms @ terms.T + np.diag(penalties))
        self.pilot = inverse @ (terms @ response)
        self.limit = (response - self.pilot @ terms).std() * max(CLIP_PER_ROOT_ROW * np.sqrt(rows), LEAST_CLIP)
        for _ in range(HUBER_ROUNDS):
            self.pilot = inverse @ (terms @ self._clipped(terms, response))
        return float((1 - penalties * inverse.diagonal()).sum())

"""A first, mildly penalised fit of all the terms. The regression is a least-squares problem around it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .design import Design
from .ridge import gram_of
from .sample import Sample
from .stacking import Stack

HUBER_ROUNDS = 2
# Residuals are clipped at a number of standard deviations that grows with the rows, so the bias vanishes.
LEAST_CLIP = 2.5
CLIP_PER_ROOT_ROW = 0.1
MOST_NEWTON_STEPS = 15
# A pilot needs this many of a yes/no outcome's rarer answer, which may take several blocks.
PILOT_EVENTS = 100
# As a share of the outcome's, for a row that the pilot gets badly wrong. Newton's step would otherwise be huge.
LEAST_VARIANCE = 0.02


@dataclass(frozen=True)
class Pilot:
    """`inverse` is that of the penalised Gram matrix, and `limit` the largest residual that is believed."""

    weights: np.ndarray
    inverse: np.ndarray
    limit: float = np.inf

    def believed(self, residuals: np.ndarray) -> np.ndarray:
        return residuals.clip(-self.limit, self.limit)

    def clipped(self, terms: np.ndarray, response: np.ndarray) -> np.ndarray:
        fitted = self.weights @ terms
        return np.asarray(fitted + self.believed(response - fitted))


class Guess(NamedTuple):
    """The `weights` of all terms from which a pilot starts, and the `sizes` of its prior on the effect's."""

    weights: np.ndarray
    sizes: np.ndarray


def fit_huber(terms: np.ndarray, response: np.ndarray, penalties: np.ndarray, rows: int) -> Pilot:
    """By Huber's loss, on one whitened block of a study with this many `rows`."""
    inverse = np.linalg.inv(terms @ terms.T + np.diag(penalties))
    weights = inverse @ (terms @ response)
    limit = (response - weights @ terms).std() * max(CLIP_PER_ROOT_ROW * np.sqrt(rows), LEAST_CLIP)
    pilot = Pilot(weights, inverse, limit)
    for _ in range(HUBER_ROUNDS):
        pilot = replace(pilot, weights=inverse @ (terms @ pilot.clipped(terms, response)))
    return pilot


def with_enough_events(blocks: list[Sample]) -> list[Sample]:
    # Where few are treated, the others say nothing of the effect's terms.
    answers = (block.y[block.t != np.median(block.t)] for block in blocks)
    events = np.cumsum([[y.sum(), (1 - y).sum()] for y in answers], axis=0).min(axis=1)
    return blocks[: np.searchsorted(events, PILOT_EVENTS) + 1]


def linearised(block: Sample, index: np.ndarray, mean: float) -> tuple[Design, np.ndarray]:
    """The design and the response on which least squares is Newton's step for a logistic regression at `index`."""
    chance = expit(index)
    least = LEAST_VARIANCE * mean * (1 - mean) * np.abs(block.y - chance)
    variance = np.maximum(chance * (1 - chance), least) + 1e-12
    return replace(block.design, precision=variance), index + (block.y - chance) / variance


def fit_logistic(
    blocks: list[Sample],
    terms_of: Callable[[Sample], Stack],
    penalties: np.ndarray,
    mean: float,
    start: np.ndarray,
) -> Pilot:
    """By Newton's method, from the weights `start`. `mean` is the outcome's."""

    def newton(weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """(the penalised loss, its curvature, the weights to which the step leads)."""
        loss, curvature, sums = penalties @ weights**2 / 2, np.diag(penalties), np.zeros(len(penalties))
        for block in blocks:
            design, response = linearised(block, index := terms_of(block).weighted(weights), mean)
            loss += design.sampling @ np.logaddexp(0, (1 - 2 * block.y) * index)
            gram = gram_of(terms_of(block), response, design)
            curvature, sums = curvature + gram[:-1, :-1], sums + gram[-1, :-1]
        return float(loss), curvature, np.linalg.solve(curvature, sums)

    best = start
    least, curvature, trial = newton(best)
    for _ in range(MOST_NEWTON_STEPS):
        if (trial - best) @ curvature @ (trial - best) < 1:  # The step is within a standard error.
            best = trial
            break
        if (found := newton(trial))[0] < least:
            best, (least, curvature, trial) = trial, found
        else:  # Where the outcome is rare, a full step overshoots.
            trial = (best + trial) / 2
    return Pilot(best, np.linalg.inv(curvature))

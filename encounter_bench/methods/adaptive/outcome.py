"""The regression of the outcome on the level, the effect, and what stands in for the confounder."""

from functools import cached_property

import numpy as np
from scipy.special import logit

from .design import Design
from .effect import REACH, Effect
from .extremes import effect_share
from .first_stage import FirstStage
from .pilot import Guess, fit_huber, fit_logistic, linearised, with_enough_events
from .priors import (
    ERROR,
    HABIT,
    LEAST_NOISE,
    LOGISTIC_VARIANCE,
    MIMICKING,
    SIZES,
    Confounding,
    pilot_penalties,
    prior_variances,
)
from .ridge import FLAT, determined
from .sample import Sample, kept_for_last_block
from .stacking import Crossed, Stack
from .strays import fence


class Regression:
    """The sums over rows that the posterior needs, as a weighted least-squares problem around a pilot fit.

    `gram` holds the terms' products, `moments` their products with the response, and `raw_moments` the same without
    clipping or a fence. A yes/no outcome is a logistic regression, and its response is that of Newton's method. The
    priors' units are the deviations of the outcome and of its noise, `outcome_unit` and `noise_unit`. The first is
    narrowed for a rare treatment.

    The first stage's errors follow the terms in `gram`, `moments` and `roles`. Only the hypotheses need them.
    `first_gram` holds the terms' products in the first block alone.
    """

    def __init__(
        self,
        blocks: list[Sample],
        stage: FirstStage,
        effect: Effect,
        binary: bool,
        guess: Guess | None = None,
    ) -> None:
        self.blocks, self.stage, self.effect, self.binary = blocks, stage, effect, binary
        self.terms, self._fitted = kept_for_last_block(self._terms), kept_for_last_block(self._pilots_fit)
        self.term_roles = self.terms(blocks[0]).sets
        self.pilot_blocks = with_enough_events(blocks) if binary else blocks[:1]
        y, t, sampling = np.hstack([[block.y, block.t, block.design.sampling] for block in blocks])
        rows, self.mean = len(y), float(np.average(y, weights=sampling))
        sizes = guess.sizes if guess else effect_share(t) * max(SIZES)
        penalties = pilot_penalties(self.term_roles, effect, sizes, binary)
        if binary:
            start = guess.weights if guess else np.r_[logit(self.mean), np.zeros(len(penalties) - 1)]
            self.pilot = fit_logistic(self.pilot_blocks, self.terms, penalties, self.mean, start)
        else:
            self.pilot = fit_huber(*self.working(blocks[0])[1:], penalties, rows)
        self.outcome_unit = effect_share(t) * self._outcome_deviation(y, t)

        first, squares = self._sums(blocks[0])
        self.first_gram = first[:, :-2]
        later = np.zeros_like(first)
        for sums, own_squares in map(self._sums, blocks[1:]):
            later, squares = later + sums, squares + own_squares
        self.raw_moments = (first + later)[:, -1]
        self.gram, self.moments = self._with_errors(first[:, :-1], later[:, :-1])
        self.roles = np.r_[self.term_roles, np.full(len(self.gram) - len(penalties), ERROR)]
        freedom, cost = sum(block.design.freedom for block in blocks), np.mean(sampling**2)
        fitted_terms = determined(penalties, self.pilot.inverse).sum()
        least = 0 if binary else cost * LEAST_NOISE**2 * self._confounder_variance()
        self.noise = float(max(squares / max(freedom - fitted_terms, 0.1 * freedom), least, 1e-8))
        if binary and freedom == rows and not blocks[0].design.clusters:
            self.noise = float(cost)
        self.noise_unit = float(np.sqrt(LOGISTIC_VARIANCE if binary else self.noise / cost))

    def _sums(self, block: Sample) -> tuple[np.ndarray, float]:
        """(the terms' products with [terms, clipped response, raw response], the residuals' sum of squares)."""
        (design, target), terms = self.target(block), self.terms(block)
        fitted, sums = self._fitted(block), np.zeros((len(terms), len(terms) + 2))
        left = self.pilot.believed(design.whiten((target - fitted)[None])[0])
        for rows, piece in design.whitened_pieces(terms, np.array([fitted, target + block.excess])):
            piece[-2] += left[rows]
            sums += (piece @ piece.T)[:-2]
        return sums, float(block.design.sampling @ left**2)

    def _with_errors(self, first: np.ndarray, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the Gram matrix of the terms and the errors, their moments), from the sums of the first and later blocks.

        In the later ones, the errors' fit on the terms takes their place: they are many, and only that part of them
        could be mistaken for an effect.
        """
        design, terms, response = self.working(self.blocks[0])
        errors = design.whiten(self.stage.errors(self.blocks[0]))
        crossed = terms @ errors.T
        fit = np.linalg.solve(first[:, :-1] + FLAT * np.eye(len(terms)), crossed)
        with_terms = np.column_stack([crossed.T, errors @ self.pilot.clipped(terms, response)]) + fit.T @ later
        inner = errors @ errors.T + fit.T @ later[:, :-1] @ fit
        sums = np.vstack([first + later, with_terms])
        return np.column_stack([sums[:, :-1], np.vstack([with_terms[:, :-1].T, inner])]), sums[:, -1]

    def _confounder_variance(self) -> float:
        """Of what the stand-ins add to the pilot's fit."""
        weights = self.pilot.weights * (self.term_roles > HABIT)
        return float(weights @ self.first_gram @ weights / self.blocks[0].design.freedom)

    def _outcome_deviation(self, y: np.ndarray, t: np.ndarray) -> float:
        if self.binary:  # The outcome is taken to be the index plus logistic noise, of which only the sign is seen.
            index, sampling = self._fitted(self.blocks[0]), self.blocks[0].design.sampling
            return float(np.sqrt(LOGISTIC_VARIANCE + np.cov(index, aweights=sampling, ddof=0)))
        # One huge outcome must not make huge effects likely. So noisy rows count less, and only a dose excuses a stray.
        weights = np.hstack([block.design.weights for block in self.blocks])
        return float(np.sqrt(np.cov(y.clip(*fence(y, t)), aweights=weights, ddof=0) + 1e-12))

    def prior_variances(self, kind: Confounding, mimic_squares: np.ndarray | float = 0.0) -> np.ndarray:
        """The mimics' are raised by the mean squares that the shapes gave them."""
        variances = prior_variances(self.roles, self.effect, kind, self.noise, self.noise_unit, self.binary)
        variances[self.mimics] += mimic_squares
        return variances

    @cached_property
    def mimics(self) -> np.ndarray:
        """The numbers of the terms that multiply the mimicked s_j, role by role."""
        return np.concatenate([np.flatnonzero(self.roles == role)[: self.effect.mimicked] for role in MIMICKING])

    def _terms(self, block: Sample) -> Stack:
        """A part for each role, in the roles' order."""
        (habit, hidden), slopes = self.stage.parts[block], self.effect.slope_values(block.x)
        bent, controls = hidden.bent[: len(self.effect.bends)], hidden.controls
        if len(self.effect.prognosis):  # Where causes multiply, the confounder may grow with the noise.
            spread = np.minimum(block.design.precision**-0.5, REACH)  # Or the wildest rows would say how much.
            controls = np.vstack([controls, controls * (spread - 1)])
        return Stack(
            Stack(self.stage.level_terms(block), habit[None]),
            self.effect.terms(block.t, slopes),
            Stack(Crossed(habit[None], slopes[1:]), self.effect.bend_values(habit, slopes)),
            controls,
            Crossed(controls[:1], slopes[1:]),
            Crossed(controls[1:2], slopes[1 : 1 + self.effect.mimicked]),
            Stack(hidden.by_inclination, bent, bent * (self.effect.profile @ slopes)),
        )

    def _pilots_fit(self, block: Sample) -> np.ndarray:
        return self.terms(block).weighted(self.pilot.weights)

    def target(self, block: Sample) -> tuple[Design, np.ndarray]:
        """The design and the response, before whitening."""
        if not self.binary:
            return block.design, block.y
        return linearised(block, self._fitted(block), self.mean)

    def working(self, block: Sample) -> tuple[Design, np.ndarray, np.ndarray]:
        """(the design, the whitened terms, the whitened response)."""
        design, target = self.target(block)
        return design, design.whiten(self.terms(block)), design.whiten(target[None])[0]

    def left_out(self) -> tuple[np.ndarray, np.ndarray]:
        """(the first block's whitened terms, its clipped residuals as if the pilot had not seen each row).

        A row with an extreme x has a small residual however wild its outcome, because the fit bends to it.
        """
        _, terms, response = self.working(self.blocks[0])
        response = self.pilot.clipped(terms, response)
        influence = self.pilot.inverse @ terms
        unseen = 1 - np.einsum("ij,ij->j", terms, influence)
        return terms, (response - influence @ response @ terms) * unseen.mean() ** 0.5 / unseen

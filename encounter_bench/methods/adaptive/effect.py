"""The terms that the effect may have, and the prior over which of them it has."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np
from scipy.special import gammaln

from .basis import LINE, alone, distinct, dose_curves, evaluate, families, having, lines
from .first_stage import FirstStage
from .nuisances import prognosis
from .responses import NO_CURVES, respond
from .sample import Sample
from .search import Dictionary
from .stacking import Crossed, Part, joined

# Beyond this many standard deviations, a covariate or the prognosis changes the effect no further.
REACH = 4.0
MOST_FOUND = 16
# The search only proposes, so its bar is low. The prior then charges each term for the size of its family.
BAR = -6.0
# The families that follow those of `basis.families`.
PROGNOSIS, SCALED_BEND, ADDED_BEND, CONSTANT = 4, 5, 6, 7
# Within a family, k terms have a chance in proportion to (k + 1) to the minus this power. So about a third of the
# prior is on an effect that is the same for all.
POWER = 2.5
# In logs, what the prior charges besides for having any bend.
BEND_COST = 1.5
# A covariate is part of the prognosis or of the profile once its terms there have this standard deviation.
LEAST_PART = 0.3
# Finite, so that two such costs have a difference.
RULED_OUT = 1e9


@dataclass(frozen=True)
class Effect:
    """The terms t s_j(x); g(t) s(x) and then g(t) for the `bends` g; and r(t) s_j(x) for the curved `responses` r.

    The s_j are the `slopes` and, if there is one, the sum `prognosis_weights` . `prognosis`, all less their `centres`.
    s = `profile` . s_j. A bend is less its best line, in `straights`.
    """

    slopes: np.ndarray
    prognosis: np.ndarray
    prognosis_weights: np.ndarray
    centres: np.ndarray
    bends: np.ndarray
    straights: np.ndarray
    profile: np.ndarray
    responses: np.ndarray

    def slope_values(self, x: np.ndarray) -> np.ndarray:
        values = evaluate(self.slopes, x := x.clip(-REACH, REACH))
        if len(self.prognosis):
            values = np.vstack([values, (self.prognosis_weights @ evaluate(self.prognosis, x)).clip(-REACH, REACH)])
        return np.asarray(values - self.centres[:, None])

    def bend_values(self, t: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Here and below, `slopes` come from `slope_values`."""
        bends = evaluate(self.bends, t[None]) - self.straights[:, None] * t
        return np.vstack([bends * (self.profile @ slopes), bends])

    def parts(self, t: np.ndarray, slopes: np.ndarray) -> list[Part]:
        return [Crossed(t[None], slopes), self.bend_values(t, slopes), Crossed(respond(self.responses, t), slopes)]

    def terms(self, t: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        return joined(*self.parts(t, slopes))

    @property
    def families(self) -> np.ndarray:
        """Of the terms that a shape chooses from: those of the straight response, and the bends."""
        counts = [len(self.prognosis) > 0, len(self.bends), len(self.bends)]
        return np.r_[CONSTANT, families(self.slopes[1:]), np.repeat([PROGNOSIS, SCALED_BEND, ADDED_BEND], counts)]

    @property
    def places(self) -> np.ndarray:
        """For each response, the straight one first, the numbers of its terms r(t) s_j(x)."""
        width = len(self.centres)
        return np.r_[0, len(self.families) + width * np.arange(len(self.responses))][:, None] + np.arange(width)

    @property
    def bend_places(self) -> np.ndarray:
        return np.arange(len(self.centres), len(self.families))

    def slope_weights(self, weights: np.ndarray) -> np.ndarray:
        """The weight of each s_j, over all responses."""
        return np.asarray(weights[self.places].sum(axis=0))

    def using(self, column: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(the numbers of the s_j in which this covariate appears, its part of each at x)."""
        x, own, shared = x.clip(-REACH, REACH), having(self.slopes, column), having(self.prognosis, column)
        parts, part = (
            evaluate(self.slopes[own], x),
            self.prognosis_weights[shared] @ evaluate(self.prognosis[shared], x),
        )
        return (np.r_[own, len(self.slopes)], np.vstack([parts, part])) if part.std() > LEAST_PART else (own, parts)

    def bent(self, block: Sample, profile: np.ndarray) -> Self:
        """With bends in t, which scale with the slope that has the weights `profile`."""
        t, atoms = block.t, dose_curves(block.t)
        values = evaluate(alone(atoms), t[None])
        straights = values @ (t - t.mean()) / (len(t) * t.var())
        left = values - straights[:, None] * t
        scales = left.std(axis=1) + 1e-9
        atoms[:, 3] += atoms[:, 4] * left.mean(axis=1)
        atoms[:, 4] *= scales
        size = np.sqrt(np.mean((profile @ self.slope_values(block.x)) ** 2)) + 1e-9
        return replace(self, bends=alone(atoms), straights=straights / scales, profile=profile / size)


def propose(block: Sample, stage: FirstStage) -> tuple[Effect, np.ndarray]:
    """(a straight effect with 1, x and the terms that a search finds promising; the sizes of the families searched)."""
    x, linear, level = block.x.clip(-REACH, REACH), lines(len(block.x)), stage.level
    dictionary, values, (habit, hidden) = Dictionary(x), evaluate(linear, x), stage.parts(block)
    known = np.vstack([stage.level_terms(block), block.z, hidden.controls, block.t * values, habit * values])
    found = dictionary.pursue(block.y, known, block.design, MOST_FOUND, times=block.t - habit, bar=BAR)[0]
    # Where a covariate's curve bends is uncertain too, so the two most promising bring all their curves.
    columns = list(dict.fromkeys(found[families(found) == 1][:, 0, 1]))[:2]
    atoms = dictionary.atoms
    slopes = distinct(linear, found, alone(atoms[np.isin(atoms[:, 1], columns) & (atoms[:, 0] > LINE)]))
    weights = prognosis(block, level, x)
    zeros, none = np.zeros(len(slopes) + (len(weights) > 0)), np.zeros(0)
    effect = Effect(slopes, level[: len(weights)], weights, zeros, slopes[:0], none, zeros, NO_CURVES)
    return replace(effect, centres=np.r_[0, effect.slope_values(x)[1:].mean(axis=1)]), dictionary.family_sizes


class ShapePrior:
    """A shape is a choice of the effect's terms. It has t itself, and pays for how many it takes from each family."""

    def __init__(self, effect: Effect, family_sizes: np.ndarray) -> None:
        self.families, self.sizes = effect.families, np.r_[family_sizes, 1, [len(effect.bends)] * 2]
        self._changes = cache(self._changes_at)

    def log_chance(self, counts: np.ndarray) -> np.ndarray:
        """Up to a constant, for each row of counts by family."""
        k = counts[..., :CONSTANT].clip(0, self.sizes)
        ways = gammaln(self.sizes + 1) - gammaln(k + 1) - gammaln(self.sizes - k + 1)
        cost = (ways + POWER * np.log(k + 1)).sum(axis=-1) + BEND_COST * k[..., SCALED_BEND:].any(axis=-1)
        return np.where(counts[..., CONSTANT] > 0, -cost, -RULED_OUT)

    def _changes_at(self, counts: tuple[int, ...]) -> np.ndarray:
        steps = np.array([1, -1])[:, None, None] * np.eye(len(counts))
        return np.asarray(self.log_chance(counts + steps) - self.log_chance(np.array(counts)))

    def __call__(self, shape: np.ndarray) -> np.ndarray:
        """The change in the log chance from switching each term."""
        counts = np.bincount(self.families[shape], minlength=CONSTANT + 1)
        return np.asarray(self._changes(tuple(counts))[shape.astype(int), self.families])

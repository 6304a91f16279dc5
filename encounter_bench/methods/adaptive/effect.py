"""The terms that the effect may have."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .basis import alone, dose_curves, evaluate, families, having
from .responses import respond
from .sample import Sample
from .stacking import Crossed, Stack

# Beyond this many standard deviations, a covariate or the prognosis changes the effect no further.
REACH = 4.0
# The families that follow those of `basis.families`.
PROGNOSIS, SCALED_BEND, ADDED_BEND, CONSTANT = 4, 5, 6, 7
# A covariate is part of the prognosis or of the profile once its terms there have this standard deviation.
LEAST_PART = 0.3
# Only the first terms in x have mimics, or wide tables would be slow.
MOST_MIMICKED = 26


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
        values -= self.centres[:, None]
        return values

    def bend_values(self, t: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Here and below, `slopes` come from `slope_values`."""
        bends = evaluate(self.bends, t[None]) - self.straights[:, None] * t
        return np.vstack([bends * (self.profile @ slopes), bends])

    def terms(self, t: np.ndarray, slopes: np.ndarray) -> Stack:
        return Stack(Crossed(t[None], slopes), self.bend_values(t, slopes), Crossed(respond(self.responses, t), slopes))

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
    def mimicked(self) -> int:
        """How many s_j after the constant have mimics: terms that are no effect, but could pass for t s_j(x)."""
        return min(MOST_MIMICKED, len(self.slopes) - 1)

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

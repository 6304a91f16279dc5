"""The prior over which terms are in the effect."""

from functools import cache

import numpy as np
from scipy.special import gammaln

from .effect import CONSTANT, SCALED_BEND, Effect
from .priors import MIMICKING

# The mimics' families follow the effect's, in the order of the terms in x that they mimic.
FIRST_MIMIC = CONSTANT + 1
# Within a family, k terms have a chance in proportion to (k + 1) to the minus this power. So about a third of the
# prior is on an effect that is the same for all.
POWER = 2.5
# In logs, what the prior charges besides for having any bend, and for having any mimic.
ENTRY_COST = 1.5
# Finite, so that two such costs have a difference.
RULED_OUT = 1e9


class ShapePrior:
    """A shape is a choice of the effect's terms and their mimics. It has t, and pays for how many of each family."""

    def __init__(self, effect: Effect, family_sizes: np.ndarray) -> None:
        mimics = FIRST_MIMIC + effect.families[1 : 1 + effect.mimicked]
        self.families = np.r_[effect.families, np.tile(mimics, len(MIMICKING))]
        self.sizes = np.r_[family_sizes, 1, [len(effect.bends)] * 2, 1, len(MIMICKING) * family_sizes]
        self._changes = cache(self._changes_at)

    def log_chance(self, counts: np.ndarray) -> np.ndarray:
        """Up to a constant, for each row of counts by family."""
        k = counts.clip(0, self.sizes)
        ways = gammaln(self.sizes + 1) - gammaln(k + 1) - gammaln(self.sizes - k + 1)
        entries = 1.0 * k[..., SCALED_BEND:CONSTANT].any(axis=-1) + k[..., FIRST_MIMIC:].any(axis=-1)
        cost = (ways + POWER * np.log(k + 1)).sum(axis=-1) + ENTRY_COST * entries
        return np.where(counts[..., CONSTANT] > 0, -cost, -RULED_OUT)

    def _changes_at(self, counts: tuple[int, ...]) -> np.ndarray:
        steps = np.array([1, -1])[:, None, None] * np.eye(len(counts))
        return np.asarray(self.log_chance(counts + steps) - self.log_chance(np.array(counts)))

    def __call__(self, shape: np.ndarray) -> np.ndarray:
        """The change in the log chance from switching each term."""
        counts = np.bincount(self.families[shape], minlength=len(self.sizes))
        return np.asarray(self._changes(tuple(counts))[shape.astype(int), self.families])

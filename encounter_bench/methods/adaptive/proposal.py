"""The search for the terms in x that may change the effect."""

from dataclasses import replace

import numpy as np

from .basis import LINE, alone, distinct, families, lines
from .dictionary import Dictionary
from .effect import MOST_MIMICKED, REACH, Effect
from .first_stage import FirstStage
from .nuisances import prognosis
from .responses import NO_CURVES
from .ridge import residual
from .sample import Sample
from .search import pursue

# The search only proposes, so it adds this many that fall short. The prior charges each for the size of its family.
SPARE_TERMS = 14


def _by_promise(terms: np.ndarray, known: np.ndarray, block: Sample) -> np.ndarray:
    """The terms' numbers, from the one that goes most with what the `known` terms leave of the outcome."""
    whiten = block.design.whiten
    terms, left = whiten(terms), residual(whiten(known), whiten(block.y[None])[0])
    return np.argsort(-((terms @ left) ** 2 / ((terms**2).sum(axis=1) + 1e-9)).round(6), kind="stable")


def propose(blocks: list[Sample], stage: FirstStage) -> tuple[Effect, np.ndarray]:
    """(a straight effect with 1, x and the terms that a search finds promising; the sizes of the families searched)."""
    block = blocks[0]
    x, linear, level = block.x.clip(-REACH, REACH), lines(len(block.x)), stage.level
    dictionary, (habit, hidden) = Dictionary(x), stage.parts[block]
    known = np.vstack([stage.level_terms(block), block.z, hidden.controls, block.t, habit])
    linear = linear[np.r_[0, 1 + _by_promise((block.t - habit) * x, known, block)]]
    known = np.vstack([known, block.t * x, habit * x])
    found = pursue(dictionary, block.y, known, block.design, times=block.t - habit, spare=SPARE_TERMS)
    # Where a covariate's curve bends is uncertain too, so the two most promising bring all their curves. A study
    # of several blocks has the rows to tell, and would be slowed too much.
    columns = list(dict.fromkeys(found[families(found) == 1][:, 0, 1]))[:2] if len(blocks) == 1 else []
    atoms = dictionary.atoms
    curves = alone(atoms[np.isin(atoms[:, 1], columns) & (atoms[:, 0] > LINE)])
    # The first terms have mimics, so the most promising lines leave room for those found.
    slopes = distinct(linear[: 1 + MOST_MIMICKED - SPARE_TERMS], found, linear, curves)
    weights = prognosis(block, level, x)
    zeros, none = np.zeros(len(slopes) + (len(weights) > 0)), np.zeros(0)
    effect = Effect(slopes, level[: len(weights)], weights, zeros, slopes[:0], none, zeros, NO_CURVES)
    return replace(effect, centres=np.r_[0, effect.slope_values(x)[1:].mean(axis=1)]), dictionary.family_sizes

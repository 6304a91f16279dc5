"""The forward search that picks, from a dictionary, the few terms worth fitting."""

import numpy as np

from .basis import NO_ATOMS, alone, families
from .design import Design
from .dictionary import Dictionary
from .ridge import residual
from .stacking import Terms

ROWS_PER_TERM = 15
MOST_TERMS = 40
MOST_ROUNDS = 5
# A term that passes its bar by this much is clear. That is asked where one that is there by chance would do harm.
CLEAR_BAR = 4


class _Selection:
    """Forward selection among whitened `candidates`. They and the target, `left`, are free of the known terms."""

    def __init__(self, candidates: np.ndarray, left: np.ndarray, freedom: int, bars: np.ndarray) -> None:
        self.candidates, self.left, self.freedom, self.bars = candidates, left, freedom, bars
        self.sizes, self.moments = np.einsum("ij,ij->i", candidates, candidates), candidates @ left
        # A term that is large where the noise is large needs more to be believed.
        squares = np.einsum("ij,ij,j->i", candidates, candidates, left**2)
        self.unevenness = np.maximum(squares / (self.sizes * np.mean(left**2) + 1e-12), 1)
        self.directions, self.loadings = np.empty((0, len(left))), np.empty((0, len(candidates)))
        self.picked = list[int]()

    @property
    def gains(self) -> np.ndarray:
        """By how much each candidate's squared t statistic passes its bar."""
        noise, floor = self.left @ self.left / max(self.freedom - len(self.picked), 1) + 1e-8, 1e-4 * len(self.left)
        squares = self.moments**2 / np.maximum(self.sizes, floor) / noise / self.unevenness
        return np.where(self.sizes > floor, squares - self.bars, -np.inf).round(6)

    def pick(self, most: int, bar: float = -np.inf) -> None:
        """Up to `most` further candidates, for as long as one gains more than `bar`."""
        for _ in range(most):
            gains = self.gains
            if gains.max(initial=-np.inf) <= bar:
                break
            best = int(gains.argmax())
            direction = (self.candidates[best] - self.loadings[:, best] @ self.directions) / np.sqrt(self.sizes[best])
            loading, step = self.candidates @ direction, direction @ self.left
            self.left, self.moments = self.left - step * direction, self.moments - step * loading
            self.sizes = self.sizes - loading**2
            self.directions = np.vstack([self.directions, direction])
            self.loadings = np.vstack([self.loadings, loading])
            self.picked.append(best)


def pursue(
    dictionary: Dictionary,
    target: np.ndarray,
    known: Terms,
    design: Design,
    times: np.ndarray | float = 1.0,
    bar: float = 0.0,
    most: int = MOST_TERMS,
    spare: int = 0,
) -> np.ndarray:
    """Terms which, multiplied by `times`, explain `target` beyond the `known` terms, and the `spare` next best.

    A term enters if its squared t statistic passes 2 log(the size of its family) + `bar` (Foster and George, 1994).
    A clear term can hide smaller ones from a shortlist, or lead to better ones, so it earns another round.
    """
    chosen, rows = alone(NO_ATOMS), len(target)
    known, left, roots = design.whiten(known), design.whiten(target[None])[0], np.sqrt(design.weights)
    room, bars = rows // ROWS_PER_TERM, 2 * np.log(np.maximum(dictionary.family_sizes, 1))
    for _ in range(MOST_ROUNDS):
        left = residual(known, left)
        terms, values = dictionary.shortlist(left * roots * times, chosen)
        candidates = residual(known, design.whiten(*values, times=times), overwrite=True)
        selection = _Selection(candidates, left, design.freedom - len(known), bars[families(terms)])
        clear = selection.gains.max(initial=-np.inf) > CLEAR_BAR
        selection.pick(min(most, room) - len(chosen), bar)
        chosen = np.vstack([chosen, terms[selection.picked]])
        if not clear or len(chosen) == min(most, room):
            break
        known = np.vstack([known, selection.directions * np.sqrt(rows)])
    count = len(selection.picked)
    selection.pick(min(spare, room - len(chosen)))
    return np.vstack([chosen, terms[selection.picked[count:]]])

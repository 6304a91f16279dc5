"""The study in blocks of rows, so that memory does not grow with rows times terms."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise, starmap
from typing import TypeVar
from weakref import WeakMethod

import numpy as np

from ...core.study import Study
from .design import Design
from .jackknife import others_doses
from .search import ROWS_PER_TERM

BLOCK_ROWS = 32_000
MOST_GROUPS = 30
MOST_SITES = 100

Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Sample:
    """One block. x and the instruments z hold one column of the study in each of their rows.

    y is held within the fence against strays, and `excess` is what lay beyond. `sites` holds an indicator for each
    stratum, if they are few and large enough to have a take-up and a lift of their own.

    `most_lift` is the most variance that a set of terms in z is expected to add to t. It is finite where z is made from
    the doses: a steep enough term could then read a row's own dose off the mean of the rest of its group.
    """

    y: np.ndarray
    excess: np.ndarray
    t: np.ndarray
    x: np.ndarray
    z: np.ndarray
    sites: np.ndarray
    design: Design
    most_lift: float = np.inf


def kept_for_last_block(method: Callable[[Sample], Made]) -> Callable[[Sample], Made]:
    """For the method's owner to hold. A cycle of references would keep the whole study in memory after a fit."""
    weak = WeakMethod(method)
    return lru_cache(maxsize=1)(lambda block: weak()(block))  # type: ignore[misc]


def places(blocks: list[Sample]) -> Iterator[tuple[Sample, slice]]:
    """Each block, with its place among all the rows."""
    ends = np.cumsum([0, *(len(block.t) for block in blocks)])
    return zip(blocks, starmap(slice, pairwise(ends)), strict=True)


def _units(terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return terms.mean(axis=-1, keepdims=True), terms.std(axis=-1, keepdims=True) + 1e-9


def unit(terms: np.ndarray) -> np.ndarray:
    """Each term with mean 0 and variance 1."""
    mean, deviation = _units(terms)
    return np.asarray((terms - mean) / deviation)


class FirstUnits:
    """Standardises terms as it did the first of their name, so that they are the same function in every block."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def __call__(self, name: str, terms: np.ndarray) -> np.ndarray:
        if name not in self._known:
            self._known[name] = _units(terms)
        mean, deviation = self._known[name]
        return np.asarray((terms - mean) / deviation)


def _instruments(study: Study, design: Design) -> tuple[np.ndarray, float]:
    """(the instruments, centred; the most that they can lift). Many groups become one instrument."""
    if study.z is not None:
        return study.z.T, np.inf
    groups = np.unique(study.labels, return_inverse=True)[1]
    if groups.max() < MOST_GROUPS:
        indicators = groups == np.arange(groups.max() == 1, groups.max() + 1)[:, None]
        return 2 * (indicators - indicators.mean(axis=1, keepdims=True)), np.inf
    means, variance = others_doses(study, groups, design)
    return unit(means)[None], variance


def _sites(design: Design) -> np.ndarray:
    rows = len(design.sampling)
    few = (way for way in design.strata if way.max() < min(MOST_SITES, rows // ROWS_PER_TERM))
    return np.vstack([np.empty((0, rows), bool), *(way == np.arange(way.max() + 1)[:, None] for way in few)])


def in_blocks(study: Study, fence: tuple[float, float] = (-np.inf, np.inf)) -> tuple[list[Sample], Design]:
    """(blocks that are each like the whole, the design of all their rows). The study's rows come in random order."""
    design, count = Design.of(study), -(-len(study) // BLOCK_ROWS)
    if count > 1 and (ways := design.strata + design.clusters):
        finest = max(ways, key=np.max)
        if np.bincount(finest).max() < BLOCK_ROWS / 10:  # Small strata or clusters stay whole.
            study = study.take(np.argsort(np.random.default_rng(0).permutation(len(study))[finest], kind="stable"))
            design = Design.of(study)
    (z, most_lift), sites, blocks = _instruments(study, design), _sites(design), list[Sample]()
    for start, stop in pairwise(np.linspace(0, len(study), count + 1).astype(int)):
        part = study.take(np.arange(start, stop))
        y, x = part.y.clip(*fence), np.ascontiguousarray(part.x.T)
        own = replace(Design.of(part), keeps_mean=not blocks)  # Between blocks, the means differ by their strata.
        blocks.append(Sample(y, part.y - y, part.t, x, z[:, start:stop], sites[:, start:stop], own, most_lift))
    return blocks, design

"""The study in blocks of rows, so that memory does not grow with rows times terms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, starmap

import numpy as np

from ...core.study import Study
from .design import Design
from .ridge import residual
from .search import ROWS_PER_TERM

BLOCK_ROWS = 32_000
MOST_GROUPS = 30
MOST_SITES = 100


@dataclass(frozen=True, eq=False)
class Sample:
    """One block. x and the instruments z hold one column of the study in each of their rows.

    y is held within the fence against strays, and `excess` is what lay beyond. `sites` holds an indicator for each
    stratum, if they are few and large enough to have a take-up and a lift of their own.
    """

    y: np.ndarray
    excess: np.ndarray
    t: np.ndarray
    x: np.ndarray
    z: np.ndarray
    sites: np.ndarray
    design: Design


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


def _instruments(study: Study, design: Design) -> np.ndarray:
    """Centred. Many groups become one instrument: the mean treatment of the group's other rows."""
    if study.z is not None:
        return study.z.T
    groups = np.unique(study.labels, return_inverse=True)[1]
    if groups.max() < MOST_GROUPS:
        indicators = groups == np.arange(groups.max() == 1, groups.max() + 1)[:, None]
        return np.asarray(2 * (indicators - indicators.mean(axis=1, keepdims=True)))
    weights, whitened = design.weights, design.whiten(np.vstack([study.t, np.ones(len(study)), study.x.T]))
    doses = np.sqrt(weights) * residual(whitened[1:], whitened[0])
    # The 1 counts as one more row with an average dose, which a group of one row needs.
    others = np.bincount(groups, weights)[groups] - weights + 1
    return unit((np.bincount(groups, doses)[groups] - doses) / others)[None]


def _sites(study: Study, design: Design) -> np.ndarray:
    """There are none with many groups: a site's own lift could read a row's dose off its leave-one-out mean."""
    rows, ways = len(study), design.strata if np.count_nonzero(np.bincount(study.labels)) <= MOST_GROUPS else ()
    few = (way for way in ways if way.max() < min(MOST_SITES, rows // ROWS_PER_TERM))
    return np.vstack([np.empty((0, rows), bool), *(way == np.arange(way.max() + 1)[:, None] for way in few)])


def in_blocks(study: Study, fence: tuple[float, float] = (-np.inf, np.inf)) -> tuple[list[Sample], Design]:
    """(blocks that are each like the whole, the design of all their rows). The study's rows come in random order."""
    design, count = Design.of(study), -(-len(study) // BLOCK_ROWS)
    if count > 1 and (ways := design.strata + design.clusters):
        finest = max(ways, key=np.max)
        if np.bincount(finest).max() < BLOCK_ROWS / 10:  # Small strata or clusters stay whole.
            study = study.take(np.argsort(np.random.default_rng(0).permutation(len(study))[finest], kind="stable"))
            design = Design.of(study)
    z, sites, blocks = _instruments(study, design), _sites(study, design), list[Sample]()
    for start, stop in pairwise(np.linspace(0, len(study), count + 1).astype(int)):
        part = study.take(np.arange(start, stop))
        y, x = part.y.clip(*fence), np.ascontiguousarray(part.x.T)
        own = replace(Design.of(part), keeps_mean=not blocks)  # Between blocks, the means differ by their strata.
        blocks.append(Sample(y, part.y - y, part.t, x, z[:, start:stop], sites[:, start:stop], own))
    return blocks, design

"""What is learned of x before the effect is: the terms of the level, how noisy each row is, and its prognosis."""

from dataclasses import replace

import numpy as np

from .basis import distinct, evaluate, lines
from .design import Design
from .dictionary import Dictionary
from .ridge import gram_of, ridge
from .sample import Sample
from .search import pursue
from .shocks import across, with_shocks
from .spread import fit_precision
from .stacking import stacked

# A spread that varies by less than this share of its mean counts as even.
EVEN_SPREAD = 0.1


def learn(blocks: list[Sample], whole: Design, dictionary: Dictionary, binary: bool) -> tuple[np.ndarray, list[Sample]]:
    """(the level's terms, the blocks with their noise described).

    A term is kept if it predicts either t or y (the double selection of Belloni, Chernozhukov and Hansen, 2014). The
    search allows for the clusters' shocks, or it would fit them with the covariates that describe clusters.
    """
    head, linear = blocks[0], lines(len(blocks[0].x))
    values = evaluate(linear, head.x)
    known = np.vstack([values, head.z])
    for_t = pursue(dictionary, head.t, known, with_shocks(head.design, known, head.t))
    known = np.vstack([known, evaluate(for_t, head.x), head.t * values])
    for_y = pursue(dictionary, head.y, known, with_shocks(head.design, known, head.y))
    known = np.vstack([known, evaluate(for_y, head.x)])

    designs = [block.design for block in blocks]
    if not binary:  # The variance of a yes/no outcome follows from its chance.
        precision = fit_precision(head, known, dictionary)
        designs = [replace(block.design, precision=precision(block.x)) for block in blocks]
    designs = across(with_shocks(designs[0], known, head.y), designs, whole, head.y.var() + 1e-12 if binary else 1)
    blocks = [replace(block, design=design) for block, design in zip(blocks, designs, strict=True)]
    return distinct(linear, for_t, for_y), blocks


def prognosis(block: Sample, level: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The weights of the level's terms in the outcome that x predicts, standardised at this x.

    They are empty unless it explains most of the noise's spread. That is the mark of a count or an amount, on which
    causes tend to multiply.
    """
    spread = block.design.precision**-0.5
    if not np.ptp(spread):
        return np.zeros(0)
    values, width = evaluate(level, block.x), 1 + len(x)
    terms, sets = stacked(np.vstack([block.t, values[0]]), values[1:width], values[width:])
    weights = ridge(gram_of(terms, block.y, block.design), sets, block.design).weights[1:]
    predicted = weights @ evaluate(level, x)
    weights[0] -= predicted.mean()
    scale, spread = predicted.std() + 1e-3, spread / spread.mean() - 1
    explained = np.mean(predicted / scale * spread) ** 2 / (spread.var() + EVEN_SPREAD**2)
    return weights / scale if explained > 0.5 else np.zeros(0)

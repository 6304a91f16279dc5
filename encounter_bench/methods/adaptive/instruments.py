"""The curves through which the instruments may lift the treatment.

What is missed of the lift stays in the surprise, where it can pass for a large bend in the response.
"""

import numpy as np

from .basis import STEP_QUANTILES, alone, curves, evaluate
from .design import Design
from .sample import Sample
from .search import CLEAR_BAR, MOST_TERMS, Dictionary

# An amount often acts through a cut-off, which coarse steps would miss. Several instruments share these.
STEPS = 50


def instrument_curves(head: Sample, level: np.ndarray, design: Design, amounts: bool) -> np.ndarray:
    """Smooth curves of each instrument with more than two values, and the steps and products that a search finds."""
    z = head.z
    smooth = alone(np.vstack([curves(z, column, steps=()) for column in range(len(z))]))
    if not amounts:  # A step can single out a group, whose leave-one-out mean gives a row's dose away.
        return smooth
    known = np.vstack([evaluate(level, head.x), z, evaluate(smooth, z)])
    steps = max(STEP_QUANTILES, tuple(np.linspace(0, 1, STEPS // len(z), endpoint=False)[1:]), key=len)
    return np.vstack([smooth, Dictionary(z, steps).pursue(head.t, known, design, MOST_TERMS, bar=CLEAR_BAR)])

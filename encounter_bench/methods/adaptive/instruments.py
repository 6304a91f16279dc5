"""The curves through which the instruments may lift the treatment.

What is missed of the lift stays in the surprise, where it can pass for a large bend in the response.
"""

import numpy as np

from .basis import alone, curves, evaluate
from .design import Design
from .dictionary import Dictionary
from .sample import Sample
from .search import CLEAR_BAR, pursue


def instrument_curves(head: Sample, level: np.ndarray, design: Design, amounts: bool) -> np.ndarray:
    """Smooth curves of each instrument with more than two values, and the steps and products that a search finds."""
    z = head.z
    smooth = alone(np.vstack([curves(z, column, steps=()) for column in range(len(z))]))
    if not amounts:  # A step can single out a group, whose leave-one-out mean gives a row's dose away.
        return smooth
    known = np.vstack([evaluate(level, head.x), z, evaluate(smooth, z)])
    return np.vstack([smooth, pursue(Dictionary(z), head.t, known, design, bar=CLEAR_BAR)])

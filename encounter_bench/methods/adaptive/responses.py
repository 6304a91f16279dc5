"""Candidate curves for the response to a dose (Bretz, Pinheiro and Branson, 2005), all of the form d^p / (1 + d^q).

d is the dose above the lowest, in some unit. A set of curves is an array with a row for each: its prior odds against a
straight line, p, q, the lowest dose, the unit, and the curve's mean and standard deviation.
"""

import numpy as np

# The odds, p, q, and the unit as a multiple of the mean dose among the treated.
CANDIDATES = {
    "saturating": (1, 1, 1, 2),
    "accelerating": (0.15, 2, 0, 1),  # A milder one would be chosen for a slight bend in the confounder.
    "threshold": (0.15, 4, 4, 1),
    "hump": (0.15, 1, 2, 1),
}
NO_CURVES = np.empty((0, 7))


def respond(curves: np.ndarray, t: np.ndarray) -> np.ndarray:
    """Each curve at the doses t. Below the lowest dose it follows its tangent."""
    values = np.empty((len(curves), len(t)))
    for row, (_, p, q, lowest, unit, mean, deviation) in enumerate(curves):
        dose = (t - lowest) / unit
        above = np.maximum(dose, 0)
        values[row] = (dose * above ** (p - 1) / (1 + above**q) - mean) / deviation
    return values


def candidates(t: np.ndarray) -> np.ndarray:
    """Standardised over these doses, as t itself is."""
    lowest = t.min()
    usual = np.mean(t[t > lowest] - lowest)
    curves = np.array([[odds, p, q, lowest, unit * usual, 0, 1] for odds, p, q, unit in CANDIDATES.values()])
    values = respond(curves, t)
    curves[:, -2], curves[:, -1] = values.mean(axis=1), values.std(axis=1) + 1e-9
    return curves


def prior_odds(curves: np.ndarray) -> np.ndarray:
    """Of the straight line, then of each curve."""
    return np.asarray(np.r_[1, curves[:, 0]])

"""Terms in x.

An atom is a simple function of one column. A term is the product of two atoms, of which one may be the constant.
A set of terms is an array of shape (terms, 2, 5): for each atom its kind, column, knot, mean and standard deviation.
"""

import numpy as np

ONE, LINE, SQUARE, HINGE, STEP = range(5)
HINGE_QUANTILES = (0.15, 0.5, 0.85)
STEP_QUANTILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
CONSTANT = np.array([ONE, 0, 0, 0, 1.0])
STEEPNESS = 12


def _atom(atom: np.ndarray, x: np.ndarray) -> np.ndarray:
    kind, column, knot, mean, deviation = atom
    if kind == ONE:
        return np.ones(x.shape[1])
    values: np.ndarray = x[int(column)] - knot
    if kind == SQUARE:
        values = values**2
    elif kind == HINGE:
        values = np.sqrt(values**2 + 0.25)
    elif kind == STEP:
        values = np.clip(STEEPNESS * values, -1, 1)
    return np.asarray((values - mean) / deviation)


def evaluate(terms: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The terms at covariates x of shape (columns, rows)."""
    values = np.empty((len(terms), x.shape[1]))
    for row, (left, right) in enumerate(terms):
        values[row] = _atom(left, x) if right[0] == ONE else _atom(left, x) * _atom(right, x)
    return values


def alone(atoms: np.ndarray) -> np.ndarray:
    return np.stack([atoms, np.broadcast_to(CONSTANT, atoms.shape)], axis=1)


def lines(width: int) -> np.ndarray:
    """The terms 1 and x."""
    return alone(np.array([CONSTANT, *([LINE, column, 0, 0, 1] for column in range(width))]))


def curves(x: np.ndarray, column: int, steps: tuple[float, ...] = STEP_QUANTILES) -> np.ndarray:
    """The curved atoms of one column, standardised. A column with two values has none."""
    levels, counts = np.unique(x[column].round(9), return_counts=True)
    if len(levels) < 3:
        return np.empty((0, 5))

    def knots(quantiles: tuple[float, ...]) -> np.ndarray:
        above = np.searchsorted(counts.cumsum(), np.array(quantiles) * counts.sum()) + 1
        above = np.unique(above.clip(1, len(levels) - 1))
        return np.asarray(levels[above - 1] + levels[above]) / 2

    places = {SQUARE: np.zeros(1), HINGE: knots(HINGE_QUANTILES), STEP: knots(steps)}
    atoms = np.array([[kind, column, knot, 0, 1] for kind in places for knot in places[kind]], dtype=float)
    values = evaluate(alone(atoms), x)
    atoms[:, 3], atoms[:, 4] = values.mean(axis=1), values.std(axis=1) + 1e-9
    return atoms


def families(terms: np.ndarray) -> np.ndarray:
    """0 for a line, 1 for a curve, 2 for a product of lines and 3 for any other product."""
    kinds = terms[:, :, 0]
    return np.asarray(kinds.max(axis=1) > LINE) + 2 * (kinds[:, 1] > ONE)


def having(terms: np.ndarray, column: int) -> np.ndarray:
    """The numbers of the terms in which this column appears."""
    return np.flatnonzero(((terms[:, :, 1] == column) & (terms[:, :, 0] > ONE)).any(axis=1))


def distinct(*sets: np.ndarray) -> np.ndarray:
    terms = np.vstack(sets)
    return terms[np.sort(np.unique(terms.reshape(len(terms), 10), axis=0, return_index=True)[1])]

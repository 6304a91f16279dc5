"""Terms in x.

An atom is a simple function of one column. A term is the product of three, of which the last may be constants.
A set of terms is an array of shape (terms, 3, 6): each atom's kind, column, knot, mean, standard deviation and width.
"""

import numpy as np

ONE, LINE, SQUARE, HINGE, STEP, LOG = range(6)
FACTORS = 3
HINGE_QUANTILES = (0.15, 0.5, 0.85)
STEP_QUANTILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
CONSTANT = np.array([ONE, 0, 0, 0, 1, 1.0])
NO_ATOMS = np.empty((0, len(CONSTANT)))
STEEPNESS = 12
# A dose has a long tail if half its values lie within this many deviations of the median. For a normal it is 0.67.
LONG_TAIL = 1 / 3
# Such a dose's quantiles lie far apart, so it needs more knots.
TAIL_QUANTILES = (0.1, 0.3, 0.5, 0.7, 0.9)
# Each of its curves is as wide as the stretch around the knot that holds this share of the doses.
NEIGHBOURS = 0.3


def _atom(atom: np.ndarray, x: np.ndarray) -> np.ndarray:
    kind, column, knot, mean, deviation, width = atom
    if kind == ONE:
        return np.ones(x.shape[1])
    if kind == LINE:  # The columns come standardised.
        return np.asarray(x[int(column)])
    values: np.ndarray = x[int(column)] - knot
    values *= (STEEPNESS if kind == STEP else 1) / width
    if kind in (SQUARE, HINGE):
        values *= values
    if kind == HINGE:
        np.sqrt(values + 0.25, out=values)
    elif kind == STEP:
        values.clip(-1, 1, out=values)
    elif kind == LOG:
        np.arcsinh(values, out=values)
    values -= mean
    values *= 1 / deviation
    return values


def evaluate(terms: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The terms at covariates x of shape (columns, rows)."""
    values = np.empty((len(terms), x.shape[1]))
    for row, (first, *others) in zip(values, terms, strict=True):
        row[:] = _atom(first, x)
        for atom in others:
            if atom[0] != ONE:
                row *= _atom(atom, x)
    return values


def alone(atoms: np.ndarray) -> np.ndarray:
    return np.stack([atoms, *[np.broadcast_to(CONSTANT, atoms.shape)] * (FACTORS - 1)], axis=1)


def times_atoms(terms: np.ndarray, atoms: np.ndarray) -> np.ndarray:
    """Each term times its atom, which takes the place of a constant."""
    products = terms.copy()
    products[np.arange(len(terms)), (terms[..., 0] > ONE).sum(axis=1)] = atoms
    return products


def lines(width: int) -> np.ndarray:
    """The terms 1 and x."""
    return alone(np.array([CONSTANT, *([LINE, column, 0, 0, 1, 1] for column in range(width))]))


def _knots(levels: np.ndarray, counts: np.ndarray, quantiles: tuple[float, ...]) -> np.ndarray:
    """Each lies halfway between two neighbouring levels."""
    above = np.searchsorted(counts.cumsum(), np.array(quantiles) * counts.sum()) + 1
    above = np.unique(above.clip(1, len(levels) - 1))
    return np.asarray(levels[above - 1] + levels[above]) / 2


def _standardised(atoms: np.ndarray, x: np.ndarray) -> np.ndarray:
    values = evaluate(alone(atoms), x)
    atoms[:, 3], atoms[:, 4] = values.mean(axis=1), values.std(axis=1) + 1e-9
    return atoms


def curves(x: np.ndarray, column: int, steps: tuple[float, ...] = STEP_QUANTILES) -> np.ndarray:
    """The curved atoms of one column, standardised. A column with two values has none."""
    levels, counts = np.unique(x[column].round(9), return_counts=True)
    if len(levels) < 3:
        return NO_ATOMS
    places = {SQUARE: np.zeros(1), HINGE: _knots(levels, counts, HINGE_QUANTILES), STEP: _knots(levels, counts, steps)}
    return _standardised(np.array([[kind, column, knot, 0, 1, 1] for kind in places for knot in places[kind]]), x)


def sharp_step(x: np.ndarray, column: int, scores: np.ndarray) -> np.ndarray:
    """The atom that steps between two neighbouring levels, where the scores' running sum is farthest from 0.

    A step in the wrong place leaves residuals of one sign just below the true cut-off, and of the other just above.
    """
    levels, ranks = np.unique(x[column].round(9), return_inverse=True)
    below = np.abs(np.bincount(ranks, scores).cumsum()[:-1]).round(6).argmax()
    low, high = levels[below : below + 2]
    return np.asarray(_standardised(np.array([[STEP, column, (low + high) / 2, 0, 1, high - low]]), x)[0])


def dose_curves(t: np.ndarray) -> np.ndarray:
    """The atoms by which a response may bend.

    A long tail sets the standard deviation, so curves of that width are nearly straight among the usual doses, and a
    square follows the few largest. Such a dose gets narrower hinges, and logarithms in place of the square.
    """
    levels, counts = np.unique(rounded := t.round(9), return_counts=True)
    mode = counts.argmax()  # It is left out: where most take nothing, their ties would swallow the knots.
    spread = t[rounded != levels[mode]]
    if len(levels) < 3 or np.median(np.abs(spread - np.median(t))) > LONG_TAIL * t.std():
        return curves(t[None], 0, steps=())
    knots = _knots(np.delete(levels, mode), np.delete(counts, mode), TAIL_QUANTILES)
    widths = {knot: np.quantile(np.abs(spread - knot), NEIGHBOURS) for knot in knots}
    atoms = [[kind, 0, knot, 0, 1, width] for kind in (LOG, HINGE) for knot, width in widths.items()]
    return _standardised(np.array(atoms), t[None])


def families(terms: np.ndarray) -> np.ndarray:
    """0 for a line, 1 for a curve, 2 for a product of two lines and 3 for any other product."""
    kinds = terms[:, :, 0]
    return np.asarray((kinds.max(axis=1) > LINE) | (kinds[:, 2] > ONE)) + 2 * (kinds[:, 1] > ONE)


def having(terms: np.ndarray, column: int) -> np.ndarray:
    """The numbers of the terms in which this column appears."""
    return np.flatnonzero(((terms[:, :, 1] == column) & (terms[:, :, 0] > ONE)).any(axis=1))


def distinct(*sets: np.ndarray) -> np.ndarray:
    terms = np.vstack(sets)
    return terms[np.sort(np.unique(terms.reshape(len(terms), -1), axis=0, return_index=True)[1])]

"""The terms in x from which a search chooses. They are too many to fit, so each round of it gets a shortlist."""

import numpy as np

from .basis import LINE, ONE, STEP, alone, curves, evaluate, lines, sharp_step, times_atoms

SHORTLIST = 60


def _most_promising(promise: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """The places of a shortlist among those allowed. A wide table has millions of products, too many to sort."""
    places = np.argwhere(allowed := allowed & (promise > 0))
    if len(places) <= SHORTLIST:
        return places
    return places[np.sort(np.argpartition(-promise[allowed], SHORTLIST)[:SHORTLIST])]


def _promise(stems: np.ndarray, atoms: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """How much each stem times each atom goes with the scores: a squared t statistic that withstands uneven noise."""
    weighted = np.multiply(stems, scores / (scores.std() + 1e-30), dtype=np.float32)
    sums = weighted @ (atoms := atoms.astype(np.float32)).T
    return np.asarray(sums**2 / (np.square(weighted, out=weighted) @ np.square(atoms, out=atoms).T + 1e-9))


class Dictionary:
    """Every atom of every column, every product of two columns' atoms, and what can grow from the terms chosen."""

    def __init__(self, x: np.ndarray) -> None:
        self.x, self.atoms = x, np.vstack([lines(len(x))[1:, 0], *(curves(x, column) for column in range(len(x)))])
        self.values = evaluate(alone(self.atoms), x)
        width, count = len(x), len(self.atoms)
        self.family_sizes = np.array([width, count - width, width * (width - 1) / 2, (count**2 - width**2) / 2])

    def shortlist(self, scores: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """(the single curves, and the other terms that go most with the scores; their values, in parts)."""
        single, moved = slice(len(self.x), None), self._moved(chosen, scores)
        terms, values = zip(
            (alone(self.atoms[single]), self.values[single]),
            self._pairs(scores),
            self._grown(chosen, scores),
            (moved, evaluate(moved, self.x)),
            strict=True,
        )
        return np.vstack(terms), list(values)

    def _products(self, stems: np.ndarray, values: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(terms, their values). Each place holds the number of a stem, and that of an atom."""
        products = np.empty((len(places), values.shape[1]))
        for product, (stem, atom) in zip(products, places, strict=True):
            np.multiply(values[stem], self.values[atom], out=product)
        return times_atoms(stems[places[:, 0]], self.atoms[places[:, 1]]), products

    def _pairs(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Products of two lines have a shortlist of their own, since their bar is lower."""
        (kinds, columns), promise = self.atoms[:, :2].T, _promise(self.values, self.values, scores)
        apart, plain = columns[:, None] < columns, (kinds == LINE)[:, None] & (kinds == LINE)
        places = np.vstack([_most_promising(promise, apart & part) for part in (plain, ~plain)])
        return self._products(alone(self.atoms), self.values, places)

    def _grown(self, chosen: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Chosen terms times an atom of a further column, as in Friedman's MARS (1991)."""
        stems = chosen[chosen[:, -1, 0] == ONE]
        values, used = evaluate(stems, self.x), (stems[..., :1] > ONE) & (stems[..., 1:2] == self.atoms[:, 1])
        return self._products(stems, values, _most_promising(_promise(values, self.values, scores), ~used.any(axis=1)))

    def _moved(self, chosen: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Chosen terms with one of their steps moved to where the scores say that the cut-off lies."""
        numbers, factors = np.nonzero(chosen[..., 0] == STEP)
        terms = chosen[numbers]
        for term, factor in zip(terms, factors, strict=True):
            (others,) = evaluate(np.delete(term, factor, axis=0)[None], self.x)
            term[factor] = sharp_step(self.x, int(term[factor, 1]), scores * others)
        return terms

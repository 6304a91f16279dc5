"""The regression on one shape's terms, under every size and hypothesis at once."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np


@dataclass(frozen=True)
class Hypotheses:
    """Under hypothesis h, the log density of the data is `log_weights[h] + moments[h] . b - b . grams[h] b / 2`.

    b[j] is the weight of the term whose number is `places[responses[h], j]`. If it is not 0, it is normal with
    variance `variances[s, h, j]`, where each size s is equally likely. The last terms, `mimics` in number, are no part
    of the effect.
    """

    grams: np.ndarray
    moments: np.ndarray
    variances: np.ndarray
    log_weights: np.ndarray
    responses: np.ndarray
    places: np.ndarray
    mimics: int


def _column_squares(matrices: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...ij,...ij->...j", matrices, matrices))


class ShapeFit:
    """Let L L' be the posterior precision of the `terms`, in the order in which they came (Cholesky's factor).

    A term adds one row to L⁻¹, and one to L⁻¹ [grams, moments]. So a new shape keeps the rows of the terms before the
    first that it lacks. A chain mostly switches the same few terms, which then come last.
    """

    def __init__(self, given: Hypotheses) -> None:
        self.given, self.terms = given, list[int]()
        *self._cases, width = given.variances.shape
        self._inverse, self._explained = np.zeros((*self._cases, 0, 0)), np.zeros((*self._cases, 0, width + 1))

    def move_to(self, shape: np.ndarray) -> None:
        wanted = [term for term in dict.fromkeys([*self.terms, *np.flatnonzero(shape)]) if shape[term]]
        self.terms = list(takewhile(lambda term: shape[term], self.terms))
        if (lacking := len(wanted) - self._inverse.shape[-1]) > 0:
            self._inverse = np.pad(self._inverse, [(0, 0), (0, 0), (0, lacking), (0, lacking)])
            self._explained = np.pad(self._explained, [(0, 0), (0, 0), (0, lacking), (0, 0)])
        for term in wanted[len(self.terms) :]:
            self._add(term)

    def _rows(self) -> tuple[np.ndarray, np.ndarray]:
        count = len(self.terms)
        return self._inverse[..., :count, :count], self._explained[..., :count, :]

    def _add(self, term: int) -> None:
        given, count, (inverse, explained) = self.given, len(self.terms), self._rows()
        overlap = explained[..., None, :, term].copy()
        left = np.column_stack([given.grams[:, term], given.moments[:, term]]) - (overlap @ explained)[..., 0, :]
        pivot = np.sqrt(np.maximum(left[..., term], 0) + 1 / given.variances[..., term])[..., None]
        self._explained[..., count, :] = left / pivot
        self._inverse[..., count, : count + 1] = (
            np.dstack([-(overlap @ inverse)[..., 0, :], np.ones_like(pivot)]) / pivot
        )
        self.terms.append(term)

    @property
    def log_densities(self) -> np.ndarray:
        """Of the data, with the terms' weights integrated out."""
        inverse, explained = self._rows()
        shrinkage = inverse.diagonal(axis1=-2, axis2=-1) ** 2 / self.given.variances[..., self.terms]
        return np.asarray(self.given.log_weights + (explained[..., -1] ** 2 + np.log(shrinkage)).sum(axis=-1) / 2)

    @property
    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """(the mean of the terms' weights, a matrix R such that their covariance is R'R)."""
        inverse, explained = self._rows()
        return (explained[..., None, :, -1].copy() @ inverse)[..., 0, :], inverse

    @property
    def log_factors(self) -> np.ndarray:
        """The log Bayes factor for switching each term.

        It follows from what the data say of a term once the others are fitted (Tipping and Faul, 2003).
        """
        given, terms, explained = self.given, self.terms, self._rows()[1]
        information = given.grams.diagonal(axis1=1, axis2=2) - _column_squares(explained)[..., :-1]
        score = given.moments - (explained[..., None, :, -1].copy() @ explained)[..., 0, :-1]
        mean, root = self.weights
        spread = _column_squares(root)
        information[..., terms], score[..., terms] = 1 / spread - 1 / given.variances[..., terms], mean / spread
        growth = 1 + given.variances * np.maximum(information, 0)
        factors = (score**2 * given.variances / growth - np.log(growth)) / 2
        factors[..., terms] *= -1
        return np.asarray(factors)

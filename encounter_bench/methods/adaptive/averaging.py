"""The posterior over which terms are in the effect, by a Markov chain that moves at every step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .shape_fit import Hypotheses, ShapeFit

# The chain ends once it has met this many shapes, or has made ten times as many moves.
SHAPES = 100


@dataclass(frozen=True)
class Average:
    """The moments of the effect's weights and of its mimics', the `shapes` met, and their chances by hypothesis."""

    mean: np.ndarray
    mean_square: np.ndarray
    mimic_squares: np.ndarray
    shapes: np.ndarray
    chances: np.ndarray

    @property
    def hypotheses(self) -> np.ndarray:
        return np.asarray(self.chances.sum(axis=0))

    def chance_of_any(self, terms: np.ndarray, or_hypotheses: np.ndarray | bool = False) -> float:
        counted = self.shapes[:, terms].any(axis=1, keepdims=True) | or_hypotheses
        return min(float((self.chances * counted).sum()), 1.0)


def _log_sum(values: np.ndarray) -> np.ndarray:
    """Over sizes and hypotheses."""
    top = values.max(axis=(0, 1))
    return np.asarray(top + np.log(np.exp(values - top).sum(axis=(0, 1))))


def _visit(fit: ShapeFit, shape: np.ndarray) -> tuple[np.ndarray, ...]:
    """(the log Bayes factor for switching each term, the hypotheses' chances, the moments of this shape's weights).

    The moments are the mean and the mean square. Each is split by response, and each part weighted by its chance.
    """
    fit.move_to(shape)
    log_densities, (mean, root) = fit.log_densities, fit.weights
    log_chances, spread = log_densities - _log_sum(log_densities), (root**2).sum(axis=-2)
    chances, by_response = np.exp(log_chances), fit.given.responses == np.arange(len(fit.given.places))[:, None]
    moments = (by_response @ (chances[..., None] * moment).sum(axis=0) for moment in (mean, mean**2 + spread))
    in_order = (moment[:, np.argsort(fit.terms)] for moment in moments)
    return _log_sum(log_chances[..., None] + fit.log_factors), chances.sum(axis=0), *in_order


def _climbed(gains_at: Callable[[np.ndarray], np.ndarray], terms: int) -> np.ndarray:
    """A shape that no switch improves, reached from t alone by the best switch each time.

    Far from there the chain takes any gain alike, and could gather more terms than it has the time to shed.
    """
    shape = np.arange(terms) == 0
    for _ in range(SHAPES):
        gains = gains_at(shape)
        if gains[best := np.argmax(gains.round(6))] <= 0:
            break
        shape[best] ^= True
    return shape


def average(given: Hypotheses, log_odds: Callable[[np.ndarray], np.ndarray], rng: np.random.Generator) -> Average:
    """`log_odds(shape)` is the change in the log prior from switching each term. The hypotheses are summed out.

    Each move switches one term, with a chance in proportion to its Metropolis rate. A shape then counts for as long
    as an ordinary chain would have stayed in it (Bortz, Kalos and Lebowitz, 1975).
    """
    fit = ShapeFit(given)

    @cache
    def visit(key: bytes) -> tuple[np.ndarray, ...]:
        log_factors, *summary = _visit(fit, shape := np.frombuffer(key, bool))
        return log_factors + log_odds(shape), *summary

    shape = _climbed(lambda shape: visit(shape.tobytes())[0], given.moments.shape[1])
    seen: dict[bytes, np.ndarray] = {}
    stays: dict[bytes, float] = {}
    for step, draw in enumerate(rng.uniform(size=SHAPES * 10)):
        if (key := shape.tobytes()) not in seen:
            if len(seen) >= SHAPES:
                break
            seen[key] = np.exp(np.clip(visit(key)[0], -200, 0)).cumsum()
        rates = seen[key]
        if step >= SHAPES // 5:
            stays[key] = stays.get(key, 0) + 1 / rates[-1]
        shape = shape.copy()
        shape[np.searchsorted(rates, draw * rates[-1])] ^= True
    chances = np.array([*stays.values()]) / sum(stays.values())
    shapes = np.array([np.frombuffer(key, bool) for key in stays])
    mean, mean_square = np.zeros((2, given.places.max() + 1))
    for key, shape, chance in zip(stays, shapes, chances, strict=True):
        places = given.places[:, shape]
        np.add.at(mean, places, chance * visit(key)[2])
        np.add.at(mean_square, places, chance * visit(key)[3])
    hypotheses = np.array([visit(key)[1] for key in stays])
    count = len(mean) - given.mimics
    return Average(mean[:count], mean_square[:count], mean_square[count:], shapes, chances[:, None] * hypotheses)

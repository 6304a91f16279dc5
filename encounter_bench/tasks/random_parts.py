"""The parts from which a random study is put together: covariates, and functions of them."""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from ..core.scaling import location_and_scale
from .sources import ACIC_FOLDER, ihdp, read_packaged, shipped_trial

Covariates = Callable[[np.random.Generator, int], np.ndarray]
Function = Callable[[np.ndarray], np.ndarray]

# Only columns that were measured before each source's own treatment.
REAL_SOURCES: dict[str, Callable[[], pd.DataFrame]] = {
    "ihdp": lambda: ihdp().drop(columns="treat"),
    "acic": lambda: pd.get_dummies(read_packaged("causallib", f"{ACIC_FOLDER}/x.csv")),
    "training": lambda: shipped_trial("training").loc[:, :"mathPre"],
    "wording": lambda: shipped_trial("wording").drop(columns=["t", "y"]),
}
COMMONEST_VALUE_SHARE = 0.9


@cache
def _real_rows(source: str) -> np.ndarray:
    """The source's columns, but for those that would be nearly constant in a small study."""
    table = REAL_SOURCES[source]().astype(float)
    varied = [name for name in table if table[name].value_counts(normalize=True).max() <= COMMONEST_VALUE_SHARE]
    return table[varied].to_numpy()


def real_covariates(source: str, width: int, rng: np.random.Generator) -> Covariates:
    """Up to `width` of the source's columns. Rows are drawn with replacement."""
    pool = _real_rows(source)
    pool = pool[:, rng.permutation(pool.shape[1])[:width]]
    return lambda draws, rows: pool[draws.integers(len(pool), size=rows)]


def normal_covariates(width: int, rng: np.random.Generator) -> Covariates:
    """Normals that share two factors. Some are then skewed, or cut into a yes/no answer or into categories."""
    loadings = rng.uniform(0, 0.9) * rng.standard_normal((2, width))
    kinds = rng.choice(["normal", "skewed", "yes/no", "category"], width, p=[0.55, 0.2, 0.15, 0.1])
    cuts = rng.uniform(-0.9, 0.9, width)

    def draw(draws: np.random.Generator, rows: int) -> np.ndarray:
        normals = draws.standard_normal((rows, 2)) @ loadings + draws.standard_normal((rows, width))
        normals /= np.sqrt(1 + (loadings**2).sum(axis=0))
        columns = [_reshaped(*column) for column in zip(normals.T, kinds, cuts, strict=True)]
        return np.column_stack(columns)[:, :width].astype(float)

    return draw


def _reshaped(normal: np.ndarray, kind: str, cut: float) -> np.ndarray:
    if kind == "category":
        return np.digitize(normal, [-0.7, 0, 0.7])[:, None] == np.arange(1, 4)
    return np.exp(0.7 * normal) if kind == "skewed" else normal > cut if kind == "yes/no" else normal


def _line(rng: np.random.Generator, sample: np.ndarray) -> Function:
    slopes = rng.standard_normal(sample.shape[1])
    return lambda x: x @ slopes


def _tree(rng: np.random.Generator, sample: np.ndarray, depth: int = 3) -> Function:
    varied = np.flatnonzero(np.ptp(sample, axis=0) > 0)
    if depth == 0 or not len(varied):
        value = rng.standard_normal()
        return lambda x: np.full(len(x), value)
    column = rng.choice(varied)
    levels = np.unique(sample[:, column])
    # Halfway between two values that occur, so that both sides have rows and rounding cannot move any.
    above = max(np.searchsorted(levels, np.quantile(sample[:, column], rng.uniform(0.25, 0.75), method="lower")), 1)
    cut = levels[above - 1 : above + 1].mean()
    left, right = (_tree(rng, sample[(sample[:, column] < cut) == side], depth - 1) for side in (True, False))
    return lambda x: np.where(x[:, column] < cut, left(x), right(x))


def _wave(rng: np.random.Generator, sample: np.ndarray) -> Function:
    directions = rng.standard_normal((sample.shape[1], 2))
    directions *= rng.uniform(0.8, 2.0, 2) / (sample @ directions).std(axis=0)
    phases, heights = rng.uniform(0, 2 * np.pi, 2), rng.uniform(0.3, 1, 2)
    return lambda x: np.sin(x @ directions + phases) @ heights


def _network(rng: np.random.Generator, sample: np.ndarray) -> Function:
    width = sample.shape[1]
    first, bias = rng.standard_normal((width, 8)) / np.sqrt(width), rng.normal(0, 0.5, 8)
    second, last = rng.standard_normal((8, 8)) / np.sqrt(8), rng.standard_normal(8)
    return lambda x: np.tanh(np.maximum(x @ first + bias, 0) @ second) @ last


FUNCTIONS = {"line": _line, "tree": _tree, "wave": _wave, "network": _network}


def random_function(kind: str, columns: np.ndarray, sample: np.ndarray, rng: np.random.Generator) -> Function:
    """A function of those columns of x, with mean 0 and variance 1 over the `sample` of x."""
    centre, spread = location_and_scale(sample[:, columns])

    def inputs(x: np.ndarray) -> np.ndarray:
        return np.clip((x[:, columns] - centre) / spread, -4, 4)

    raw = FUNCTIONS[kind](rng, inputs(sample))
    mean, scale = location_and_scale(raw(inputs(sample)))
    return lambda x: (raw(inputs(x)) - mean) / scale

"""The terms in x from which the level f(x) and the slope s(x) are built, in blocks that shrink together."""

from dataclasses import dataclass

import numpy as np

KNOT_QUANTILES = (0.16, 0.5, 0.84)
SMOOTHING = 0.4
MOST_BENT_COLUMNS = 30
MOST_PRODUCTS = 120
MOST_SLOPE_PRODUCTS = 28


@dataclass(frozen=True)
class Basis:
    """Terms in order: 1, x, squares, smooth hinges, products. All past x are made uncorrelated with 1 and x."""

    bent: np.ndarray
    knots: np.ndarray
    pairs: np.ndarray
    projection: np.ndarray
    scale: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        linear = np.column_stack([np.ones(len(x)), x])
        return np.hstack(
            [linear, (_curved(x, self.bent, self.knots, self.pairs) - linear @ self.projection) / self.scale]
        )

    @property
    def width(self) -> int:
        return len(self.projection) - 1

    @property
    def blocks(self) -> list[tuple[str, int]]:
        """(kind, covariate) for each term; for a product, its place in `pairs` instead."""
        return [
            ("constant", 0),
            *(("linear", column) for column in range(self.width)),
            *(("square", int(column)) for column in self.bent),
            *(("hinge", int(column)) for column in self.bent for _ in KNOT_QUANTILES),
            *(("product", index) for index in range(len(self.pairs))),
        ]

    @property
    def slope_terms(self) -> int:
        """The slope uses the leading terms only: it leaves out the less promising products."""
        return len(self.blocks) - max(len(self.pairs) - MOST_SLOPE_PRODUCTS, 0)


def _curved(x: np.ndarray, bent: np.ndarray, knots: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    hinges = np.sqrt((x[:, bent, None] - knots) ** 2 + SMOOTHING**2).reshape(len(x), knots.size)
    return np.hstack([x[:, bent] ** 2, hinges, x[:, pairs[:, 0]] * x[:, pairs[:, 1]]])


def _residual(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    return target - design @ np.linalg.lstsq(design, target, rcond=1e-9)[0]


def _promise(x: np.ndarray, residual: np.ndarray) -> np.ndarray:
    """For each pair of columns, the robust squared t-statistic of their product against `residual`."""
    residual = residual - residual.mean()
    return ((x.T * residual) @ x) ** 2 / ((x.T**2 * residual**2) @ x**2 + 1e-12)


def choose_basis(y: np.ndarray, t: np.ndarray, x: np.ndarray) -> Basis:
    """Products grow with the square of the columns, so on wide data only the most promising are kept."""
    linear = np.column_stack([np.ones(len(x)), x])
    residual = _residual(np.hstack([linear, t[:, None] * linear]), y)
    t_residual = _residual(linear, t)
    for_level, for_slope = _promise(x, residual) + _promise(x, t_residual), _promise(x, residual * t_residual)
    bent = np.array(
        [j for j in np.argsort(-np.diag(for_level + for_slope).round(6), kind="stable") if len(np.unique(x[:, j])) > 2],
        dtype=int,
    )
    bent = np.sort(bent[: min(MOST_BENT_COLUMNS, len(x) // 40)])
    left, right = np.triu_indices(x.shape[1], 1)
    # Rounded, so that the order of equally promising products does not hang on the last bit.
    by_slope, by_level = (np.argsort(-score[left, right].round(6), kind="stable") for score in (for_slope, for_level))
    order = list(dict.fromkeys([*by_slope[:MOST_SLOPE_PRODUCTS], *by_level]))[: min(MOST_PRODUCTS, len(x) // 5)]
    pairs = np.column_stack([left[order], right[order]])
    knots = np.quantile(x[:, bent], KNOT_QUANTILES, axis=0).T.reshape(len(bent), len(KNOT_QUANTILES))
    curved = _curved(x, bent, knots, pairs)
    projection = np.linalg.lstsq(linear, curved, rcond=1e-9)[0]
    scale = (curved - linear @ projection).std(axis=0)
    # A term that 1 and x already span, such as the product of two exclusive dummies, becomes 0.
    return Basis(bent, knots, pairs, projection, np.where(scale > 1e-6, scale, np.inf))

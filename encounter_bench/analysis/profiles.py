"""What the fitted model says: its effect by covariate, and its dose-response curve."""

from typing import Any

import numpy as np
import pandas as pd

from .prepare import Prepared

BINS = 5
MOST_LEVELS = 12
CURVE_POINTS = 25
CURVE_ROWS = 2000


def effect_by_covariate(data: Prepared, effects: np.ndarray) -> pd.DataFrame:
    """The mean effect at each level, or in each fifth, of each covariate. The most telling come first."""
    tables = []
    for covariate in data.covariates:
        column = pd.Series(data.values[covariate.name][data.used])
        if covariate.levels is not None:
            levels = column.where(column.isin(column.value_counts().index[:MOST_LEVELS]))
        elif column.nunique() <= BINS + 2:
            levels = column.astype("category").cat.rename_categories(lambda value: f"{value:.15g}")
        else:
            levels = pd.qcut(column, BINS, duplicates="drop")
            ranges = column.groupby(levels, observed=False).agg(["min", "max"])
            names = [f"{low:.4g} to {high:.4g}" for low, high in ranges.to_numpy()]
            levels = levels.cat.rename_categories(names) if len(set(names)) == len(names) else levels
        means = pd.Series(effects).groupby(levels, observed=True).agg(rows="size", effect="mean")
        tables.append(means.reset_index(names="level").astype({"level": str}).assign(covariate=covariate.name))
    tables.sort(key=lambda table: -np.average((table["effect"] - effects.mean()) ** 2, weights=table["rows"]))
    columns = ["covariate", "level", "rows", "effect"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def dose_response(data: Prepared, estimator: Any) -> pd.DataFrame:
    """The mean outcome if every row had each dose, over the central 98% of the observed doses."""
    doses = np.unique(data.study.t)
    if len(doses) > CURVE_POINTS:
        low, high = np.quantile(data.study.t, [0.01, 0.99])
        doses = np.linspace(low, high, CURVE_POINTS)
    x = data.study.x[np.random.default_rng(0).permutation(len(data.study))[:CURVE_ROWS]]
    return pd.DataFrame({"treatment": doses, "outcome": [estimator.predict(dose, x).mean() for dose in doses]})

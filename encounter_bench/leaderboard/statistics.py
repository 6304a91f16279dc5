"""Leaderboard statistics, from a table with one row for each cell."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

METRICS = ("pehe", "cfe", "ce", "mse", "ate_error")
BOOTSTRAP_DRAWS = 1000
LEVEL = 0.05


@cache
def paper_figures() -> dict[tuple[str, str], dict[str, float]]:
    """(task, method label) -> the means and deviations in Wu et al.'s three tables."""
    table = pd.read_csv(Path(__file__).with_name("paper.csv")).drop(columns="table")
    return table.set_index(["task", "method"]).to_dict("index")


def scores(cells: pd.DataFrame) -> pd.DataFrame:
    """One task's ranking metric, as replications by methods. A cell that is not `ok` scores infinity."""
    values = cells[cells["metric"].iloc[0]].astype(float).where(cells["status"] == "ok", np.inf)
    return cells.assign(score=values).pivot(index="replication", columns="method", values="score")


def _centre(values: np.ndarray, metric: str) -> np.ndarray:
    """Over the replications, the next to last axis. Coefficient errors are heavy-tailed, so they take the median."""
    return np.median(values, axis=-2) if metric == "ce" else values.mean(axis=-2)


def _ranks(centres: np.ndarray) -> np.ndarray:
    """Ties share their mean rank, but methods without a score all take the last."""
    return np.where(np.isfinite(centres), stats.rankdata(centres, axis=-1), centres.shape[-1])


def comparable(table: pd.DataFrame) -> pd.DataFrame:
    """The replications that every method has, so that comparisons are paired. Without any, a gap scores infinity."""
    shared = table.dropna()
    return shared if len(shared) else table.fillna(np.inf)


def _like_best(table: pd.DataFrame, best: str, metric: str) -> set[str]:
    """Methods that a paired test cannot tell from the best, with Holm's correction."""
    p_values = {}
    for method in table.columns[np.isfinite(table).all()].drop(best):
        gaps = (table[method] - table[best]).to_numpy()
        if len(gaps) < 2 or not gaps.any():
            p_values[method] = 1.0
        elif metric == "ce":
            p_values[method] = stats.wilcoxon(gaps).pvalue
        else:
            error = max(gaps.std(ddof=1) / np.sqrt(len(gaps)), 1e-300)
            p_values[method] = 2 * stats.t.sf(abs(gaps.mean()) / error, len(gaps) - 1)
    ordered = sorted(p_values, key=p_values.__getitem__)
    while ordered and p_values[ordered[0]] < LEVEL / len(ordered):
        ordered.pop(0)
    return {best, *ordered}


def summarise(cells: pd.DataFrame) -> pd.DataFrame:
    """One row for each task and method, best first. A method with a failed or unsupported cell has no rank."""
    rows = []
    for task, part in cells.groupby("task", sort=False):
        metric, table = part["metric"].iloc[0], scores(part)
        paired = comparable(table)
        centres = pd.Series(_centre(paired.to_numpy(), metric), paired.columns).mask(np.isinf(table).any(), np.inf)
        ranks = centres[np.isfinite(centres)].rank(method="min")
        tied = _like_best(paired[ranks.index], ranks.idxmin(), metric) if len(ranks) else set()
        by_method = dict(list(part.groupby("method")))
        for method in centres.sort_values(kind="stable").index:
            own = by_method[method]
            done = own[own["status"] == "ok"]
            row = {"task": task, "method": method, "metric": metric, "rank": ranks.get(method, np.nan)}
            row |= {"like_best": method in tied, "selection": own["selection"].iloc[0], "paired": len(paired)}
            row |= {status: int((own["status"] == status).sum()) for status in ("ok", "failed", "unsupported")}
            for name in METRICS:
                values = done[name].astype(float).dropna()
                row |= {name: values.median() if name == "ce" else values.mean(), f"{name}_sd": values.std()}
            row |= {"fit_seconds": done["fit_seconds"].mean(), "noise_floor": done["noise_floor"].astype(float).mean()}
            rows.append(row)
    return pd.DataFrame(rows)


def overall_ranking(cells: pd.DataFrame) -> pd.DataFrame:
    """Each method's mean rank over the tasks, with a 95% interval from resampling replications.

    A method that failed on a task, declined it or was not run on it takes the last rank there.
    """
    methods = sorted(cells["method"].unique())
    rng = np.random.default_rng(0)
    ranks, draws, counts = [], [], np.zeros(len(methods), dtype=int)
    for _, part in cells.groupby("task"):
        metric, table = part["metric"].iloc[0], scores(part)
        paired = comparable(table)
        paired = paired.loc[:, np.isfinite(paired).all() & ~np.isinf(table).any()]
        values = paired.reindex(columns=methods, fill_value=np.inf).to_numpy()
        resampled = [_centre(rng.choice(values, len(values)), metric) for _ in range(BOOTSTRAP_DRAWS)]
        ranks.append(_ranks(_centre(values, metric)))
        draws.append(_ranks(np.array(resampled)))
        counts += np.isfinite(values[0])
    low, high = np.quantile(np.mean(draws, axis=0), [LEVEL / 2, 1 - LEVEL / 2], axis=0)
    ranking = pd.DataFrame({"method": methods, "mean_rank": np.mean(ranks, axis=0), "low": low, "high": high})
    seconds = cells[cells["status"] == "ok"].groupby("method")["fit_seconds"].mean()
    ranking = ranking.assign(tasks=counts, fit_seconds=ranking["method"].map(seconds))
    return ranking.sort_values("mean_rank", kind="stable", ignore_index=True)

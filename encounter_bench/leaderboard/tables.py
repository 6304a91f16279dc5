"""The leaderboard as rows of display text, which every output format shares."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .statistics import paper_figures

SHOWN_METRICS = {"pehe": ("pehe", "cfe"), "ce": ("ce", "pehe"), "mse": ("mse",), "ate_error": ("ate_error",)}
TITLES = {"pehe": "PEHE", "cfe": "CFE", "ce": "CE (median)", "mse": "MSE", "ate_error": "ATE error"}
LEGEND = "Mean ± sd over replications; lower is better. ≈ marks methods that a paired test cannot tell from the best."


@dataclass(frozen=True)
class Entry:
    """`order` sorts a column of figures; text columns have none."""

    text: str
    order: float | None = None


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[Entry]]
    note: str = ""


def number(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.3f}" if abs(value) < 10 else f"{value:.1f}" if abs(value) < 1e6 else f"{value:.2e}"


def _figure(mean: float, deviation: float = math.nan) -> Entry:
    text = number(mean) + (f" ± {number(deviation)}" if not math.isnan(mean + deviation) else "")
    return Entry(text, math.inf if math.isnan(mean) else mean)


def _seconds(value: float) -> Entry:
    return Entry("", math.inf) if math.isnan(value) else Entry(f"{value:.2f}", value)


def mark_oracle(table: pd.DataFrame, by: list[str]) -> pd.Series:
    """Method names, with a mark on those whose settings saw counterfactual outcomes."""
    oracle = (table["selection"] == "oracle").groupby([table[key] for key in by]).transform("any")
    return table["method"].where(~oracle | table["method"].str.endswith(" (oracle)"), table["method"] + " (oracle)")


def cell_counts(row: Any) -> str:
    return ", ".join(f"{row[status]} {status}" for status in ("ok", "failed", "unsupported") if row[status])


def task_table(task: str, summary: pd.DataFrame, with_paper: bool = True) -> Table:
    metrics = SHOWN_METRICS[summary["metric"].iloc[0]]
    published = [paper_figures().get((task, method), {}) for method in summary["method"]]
    with_paper = with_paper and any(published)
    rows = []
    for row, name, paper in zip(summary.to_dict("records"), mark_oracle(summary, ["method"]), published, strict=True):
        ranked = not math.isnan(row["rank"])
        rank = Entry(f"{row['rank']:.0f}{' ≈' * row['like_best']}", row["rank"]) if ranked else Entry("–", math.inf)
        entries = [rank, Entry(name), *(_figure(row[metric], row[f"{metric}_sd"]) for metric in metrics)]
        if with_paper:
            entries.insert(3, _figure(paper.get("pehe_mean", math.nan), paper.get("pehe_sd", math.nan)))
        rows.append([*entries, _seconds(row["fit_seconds"]), Entry(row["selection"]), Entry(cell_counts(row))])
    header = ["Rank", "Method", *(TITLES[metric] for metric in metrics), "Fit (s)", "Settings", "Cells"]
    if with_paper:
        header.insert(3, "Published PEHE")
    paired = summary["paired"].iloc[0]
    uneven = (summary["ok"] > paired).any()
    return Table(task, header, rows, f"Ranks use the {paired} replications that all methods share." * bool(uneven))


def task_tables(summary: pd.DataFrame, with_paper: bool = True) -> list[Table]:
    return [task_table(str(task), part, with_paper) for task, part in summary.groupby("task", sort=False)]


def ranking_table(ranking: pd.DataFrame, task_count: int) -> Table:
    rows = [
        [
            Entry(row["method"]),
            Entry(f"{row['mean_rank']:.1f}", row["mean_rank"]),
            Entry(f"{row['low']:.1f} to {row['high']:.1f}", row["low"]),
            Entry(f"{row['tasks']} of {task_count}", -row["tasks"]),
            _seconds(row["fit_seconds"]),
        ]
        for row in ranking.to_dict("records")
    ]
    note = "A method that failed on a task, declined it or was not run on it takes the last rank there."
    return Table("Overall ranking", ["Method", "Mean rank", "95% interval", "Tasks scored", "Fit (s)"], rows, note)

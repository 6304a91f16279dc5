"""The tables in docs/claims.md that no leaderboard shows, from results/. `quotes.py` writes them into that page."""

import ast
import json

import pandas as pd
from harness import ROOT, preset, published
from scipy import stats

from encounter_bench.grid.tuning import RULES, best_trial
from encounter_bench.leaderboard.statistics import paper_figures
from encounter_bench.leaderboard.tables import Entry, Table, number

SEARCHED = {"hidden_width": "Width", "alpha": "alpha", "representation_width": "Width of r"}


def _table(header: list[str], rows: list[list[str]]) -> Table:
    return Table("", header, [list(map(Entry, row)) for row in rows])


def paired(suite: str, own: str) -> Table:
    """Where a paired t-test at 5%, without correction, places the other methods of the paper's table against `own`."""
    rows = []
    for task, cells in published(suite).groupby("task"):
        errors = cells.pivot(index="replication", columns="method", values="pehe")
        others = [method for method in errors if method != own and (task, method) in paper_figures()]
        gaps = errors[others].sub(errors[own], axis=0).dropna()
        differs = stats.ttest_1samp(gaps, 0).pvalue < 0.05
        better, alike = (", ".join(gaps.columns[kind]) or "None" for kind in (differs & (gaps.mean() < 0), ~differs))
        figures = [paper_figures()[task, own]["pehe_mean"], errors[own].mean()]
        rows.append([task, *map(number, figures), better, alike, str((differs & (gaps.mean() > 0)).sum())])
    return _table(["Task", "Published", "Ours", "Better", "Cannot be told apart", "Worse"], rows)


def sweep() -> Table:
    """Median CE over the linear sweep, at the lowest and the highest value of each setting."""
    cells = published("linear")
    settings = pd.json_normalize(cells["task_settings"].map(json.loads))
    medians = pd.DataFrame(
        {
            f"{name} = {value:g}": cells[settings[name] == value].groupby("method")["ce"].median()
            for name in ("dx", "n0", "rho")
            for value in (settings[name].min(), settings[name].max())
        }
    )
    return _table(["Method", *medians], [[method, *map(number, row)] for method, row in medians.iterrows()])


def search() -> Table:
    trials = pd.read_csv(ROOT / "results/search/trials.csv", converters={"trial": ast.literal_eval})
    choices = {f"The {rule} rule": best_trial(trials, "mult", "encounter", rule) for rule in RULES}
    choices["The authors"] = preset("encounter")["per_task"]["mult"]
    rows = [
        [name, *(str(choice[key]) for key in SEARCHED), number(trials["pehe"][trials["trial"] == choice].iloc[0])]
        for name, choice in choices.items()
    ]
    return _table(["Chosen by", *SEARCHED.values(), "Validation PEHE"], rows)


TABLES = {table.__name__: table for table in (paired, sweep, search)}

"""Writes the report: report.html, leaderboard.md, tables.tex and figures/."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..core.errors import InputError
from ..core.files import make_folder, staged
from ..pages.canvas import embedded, render
from ..tasks.catalog import make_task
from . import figures
from .statistics import overall_ranking, summarise
from .tables import LEGEND, mark_oracle, ranking_table, task_tables
from .text import latex, markdown

MOST_TASK_FIGURES = 24
MOST_BOX_PANELS = 4
MOST_ZERO_REPLICATIONS = 10


def zero_errors(cells: pd.DataFrame) -> pd.Series:
    """Each task's PEHE of predicting no effect. Where `zero` was not run, the task's own test rows give it."""
    zeros = {}
    for label, part in cells.groupby("task"):
        own = part.loc[(part["estimator"] == "zero") & (part["status"] == "ok"), "pehe"]
        zeros[label] = own.astype(float).mean() if len(own) else _from_task(str(label).partition("[")[0], part)
    return pd.Series(zeros, dtype=float)


def _from_task(name: str, cells: pd.DataFrame) -> float:
    if ".py:" in name:  # A results file must not name code to run.
        return np.nan
    seed, settings = int(cells["seed"].iloc[0]), json.loads(cells["task_settings"].iloc[0])
    try:
        tasks = [
            make_task(name, int(r), seed, **settings) for r in cells["replication"].unique()[:MOST_ZERO_REPLICATIONS]
        ]
        return float(np.mean([np.sqrt(np.mean(task.test.effect**2)) for task in tasks]))
    except InputError:
        return np.nan


def write_report(cells: pd.DataFrame, folder: Path, title: str) -> Path:
    cells = cells.assign(method=mark_oracle(cells, ["method"]))
    summary, ranking = summarise(cells), overall_ranking(cells)
    tasks = task_tables(summary)
    overall = ranking_table(ranking, len(tasks))
    problems = cells[cells["status"] != "ok"].groupby(["task", "method", "status", "error"]).size()
    settings = cells.groupby(["method", "selection", "settings"])["task"].unique()
    with staged(folder) as scratch:
        pictures = make_folder(scratch / "figures")

        def picture(figure: Figure | None, name: str) -> str | None:
            stem = re.sub(r"[^\w.=-]+", "_", name)[:80]
            while (pictures / f"{stem}.png").exists():
                stem += "_"
            return embedded(figure, pictures / stem) if figure else None

        few_tasks = len(tasks) <= MOST_TASK_FIGURES
        zeros = zero_errors(cells if few_tasks else cells[cells["metric"] == "pehe"])
        by_task = {
            task: picture(figures.task_figure(part, zeros[task]), f"task-{task}") if few_tasks else None
            for task, part in summary.groupby("task", sort=False)
        }
        rivals = cells[(cells["status"] == "ok") & (cells["method"] != "zero")]["method"].nunique()
        boxed = few_tasks and len(tasks) > 1 and 0 < rivals <= MOST_BOX_PANELS and set(cells["metric"]) == {"pehe"}
        extras = {
            "The linear sweep": picture(figures.sweep_figure(cells), "sweep"),
            "Spread over replications": picture(figures.box_figure(cells, zeros) if boxed else None, "boxes"),
            "Error against time": picture(figures.time_figure(summary, zeros), "error-against-time"),
        }
        page = render(
            Path(__file__).with_name("templates") / "leaderboard.html",
            title=title,
            cells=cells,
            legend=LEGEND,
            overall=overall,
            ranking_picture=picture(figures.ranking_figure(ranking), "ranking"),
            tasks=[(table, by_task[table.title]) for table in tasks],
            extras={name: url for name, url in extras.items() if url},
            problems=list(problems.items()),
            settings=list(settings.items()),
        )
        (scratch / "report.html").write_text(page, encoding="utf-8")
        (scratch / "leaderboard.md").write_text(markdown(title, [overall, *tasks]), encoding="utf-8")
        (scratch / "tables.tex").write_text(latex(summary, list(ranking["method"])), encoding="utf-8")
    return folder / "report.html"

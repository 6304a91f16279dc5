"""Reads run folders and merges them, refusing results that are not comparable."""

from importlib import resources
from pathlib import Path

import pandas as pd

from ..core.errors import InputError, check_format
from ..core.files import plain_text
from . import stored
from .statistics import METRICS

NUMBERS = ["replication", "seed", "format", "method_seed", "fit_seconds", "noise_floor", *METRICS]
IDENTITY = ["estimator", "settings", "method_fingerprint"]
# The ablation's rows are variants of one method, not rivals.
RANKED_SUITES = ("main", "nonlinear", "hard", "iv_classics", "encouragements", "linear")


def read_results(folder: Path) -> pd.DataFrame:
    """The store where there is one, since a killed run leaves results.csv behind it."""
    folder = folder.parent if folder.name == "results.csv" else folder
    if (folder / stored.FILE).is_file():
        return stored.read_store(folder)
    path = folder / "results.csv"
    if not path.is_file():
        raise InputError(f"{folder} has no results.csv. Give a folder that `encounter-bench run` wrote.")
    advice = "Use the file as `encounter-bench run` wrote it."
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False, na_values=[""]).map(plain_text)
        for version in table.get("format", pd.Series()).unique():
            check_format(str(path), float(version), stored.FORMAT)
        table = table[stored.FIRST_COLUMNS if (table["format"] == "1").all() else stored.COLUMNS]
        table = table.reindex(columns=stored.COLUMNS).assign(format=stored.FORMAT).astype(dict.fromkeys(NUMBERS, float))
        table = table.astype(dict.fromkeys(["replication", "seed", "format"], int) | {"method_seed": "Int64"})
    except InputError:
        raise
    except (ValueError, KeyError) as error:
        raise InputError(f"{path} is not a results file ({error}). {advice}") from None
    sound = table["status"].isin(["ok", "failed", "unsupported"]) & table["metric"].isin(
        ["pehe", "ce", "mse", "ate_error"]
    )
    sound &= table[["task", "method", "selection", "task_settings", *IDENTITY]].notna().all(axis=1)
    for metric in METRICS:
        sound &= (table["status"] != "ok") | (table["metric"] != metric) | table[metric].between(0, 1e308)
    if not sound.all():
        raise InputError(f"{path}, line {sound.idxmin() + 2} is damaged. {advice}")
    return table


def published_results() -> list[pd.DataFrame]:
    folder = Path(str(resources.files("encounter_bench.results")))
    return [read_results(folder / suite) for suite in RANKED_SUITES if (folder / suite / "results.csv").is_file()]


def _refuse_other_data(table: pd.DataFrame) -> None:
    if table["seed"].nunique() > 1:
        seeds = " and ".join(map(str, sorted(table["seed"].unique())))
        raise InputError(f"These results come from different seeds ({seeds}). Rerun them with one --seed.")
    differing = table.groupby(["task", "replication"])["data_digest"].nunique() > 1
    if differing.any():
        raise InputError(
            f"These results come from different definitions of the task {differing.idxmax()[0]!r}: their data differ. "
            "Rerun them with the same task settings and release."
        )


def merged_results(folders: list[Path], published: bool = False) -> pd.DataFrame:
    """One row for each cell. A name that stands for other settings or code in a later folder gains that folder's."""
    parts = [read_results(folder).assign(source=folder.resolve().name) for folder in folders]
    parts = [part for part in parts if len(part)]
    if not parts:
        raise InputError("There are no finished cells to report. Run some first.")
    if published:
        tasks = {task for part in parts for task in part["task"]}
        shipped = [part[part["task"].isin(tasks)].assign(source="published") for part in published_results()]
        if not any(map(len, shipped)):
            raise InputError("None of these tasks has published results. Run a shipped suite, such as `main`.")
        parts += [part.drop_duplicates(["task", "method", "replication"]) for part in [pd.concat(shipped)]]
    table = pd.concat(
        [
            part.astype(dict.fromkeys([*METRICS, "noise_floor", "fit_seconds"], float)).dropna(axis=1, how="all")
            for part in parts
        ]
    )
    table = table.reindex(columns=[*stored.COLUMNS, "source"]).reset_index(drop=True)
    _refuse_other_data(table)
    variant = table[IDENTITY].agg(" ".join, axis=1)
    place = variant.groupby([table["task"], table["method"]]).transform(lambda own: pd.factorize(own)[0]).astype(int)
    source = table["source"].groupby([table["task"], table["method"], place]).transform("first")
    table["method"] = table["method"].where(place == 0, table["method"] + " [" + source + place.map(_ordinal) + "]")
    # The same cell may have failed on one machine and finished on another.
    table = table.sort_values("status", key=lambda status: status == "failed", kind="stable")
    table = table.drop_duplicates(["task", "method", "replication"])
    return table.sort_values(["task", "method", "replication"], ignore_index=True)[stored.COLUMNS]


def _ordinal(place: int) -> str:
    return f" {place}" if place > 1 else ""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from encounter_bench.core.files import write_csv
from encounter_bench.leaderboard.build import zero_errors
from encounter_bench.leaderboard.merging import merged_results, read_results
from encounter_bench.leaderboard.statistics import overall_ranking, summarise
from encounter_bench.leaderboard.stored import COLUMNS
from encounter_bench.leaderboard.text import latex

LUCK = np.array([0.1, 0.9, 0.3, 0.7, 0.2, 0.5])  # What the data add to every method's error.


def results(errors, task="mult", **changes):
    """NaN stands for a failed cell."""
    fixed = {"task": task, "metric": "pehe", "selection": "default", "seed": 0, "format": 1, "fit_seconds": 1.0}
    fixed |= {"settings": "{}", "task_settings": "{}", "method_fingerprint": "f", "data_digest": "d"} | changes
    rows = [
        {"method": name, "estimator": name, "replication": index, "pehe": value, "cfe": value + 4}
        | ({"status": "failed", "error": "<b>boom</b>"} if np.isnan(value) else {"status": "ok"})
        | fixed
        for name, values in errors.items()
        for index, value in enumerate(values)
    ]
    return pd.DataFrame(rows).reindex(columns=COLUMNS)


def folder(name, table):
    write_csv(table, Path(name, "results.csv"))
    return Path(name)


def test_pairing_tells_apart_what_the_spread_would_hide():
    jitter = np.array([1, -1, 1, -1, 1, -1])
    summary = summarise(results({"a": LUCK, "b": LUCK + 0.001 + 0.02 * jitter, "c": LUCK + 0.05 + 0.001 * jitter}))
    assert summary[["method", "rank", "like_best"]].to_numpy().tolist() == [
        ["a", 1, True],
        ["b", 2, True],
        ["c", 3, False],
    ]
    assert summary["pehe_sd"][0] == pytest.approx(LUCK.std(ddof=1))


def test_failing_skipping_or_missing_the_hard_cells_never_improves_a_rank():
    dodger = np.where(LUCK > 0.4, np.nan, LUCK + 0.01)
    table = results({"honest": LUCK, "worse": LUCK + 1, "dodger": dodger})
    assert summarise(table).set_index("method")["rank"].isna().to_dict() == {
        "honest": False,
        "worse": False,
        "dodger": True,
    }
    assert overall_ranking(table)["method"].tolist() == ["honest", "worse", "dodger"]
    assert summarise(table[table["status"] == "ok"])["method"].tolist() == ["honest", "dodger", "worse"]
    ranking = overall_ranking(pd.concat([table, results({"honest": LUCK}, "sin")])).set_index("method")
    assert ranking["mean_rank"].to_dict() == {"honest": 1, "worse": 2.5, "dodger": 3}


def test_the_bootstrap_interval_spans_only_ranks_in_doubt():
    ranking = overall_ranking(results({"a": LUCK, "b": LUCK[::-1] + 0.01, "c": LUCK + 5}))
    assert ranking[["low", "high"]].to_numpy().tolist() == [[1, 2], [1, 2], [3, 3]]


def test_latex_marks_the_best_two():
    text = latex(summarise(results({"a": [0.1], "b": [0.2], "c": [0.3], "d": [np.nan]})), list("abcd"))
    assert r"a & \textbf{0.100}" in text and r"b & \underline{0.200}" in text
    assert "c & 0.300" in text and "d & failed" in text


def test_names_stay_text_in_every_output(cli):
    names = ["<script>alert(1)</script>", "=1+1", "a_b%|$x^$", "NA"]
    table = results({name: LUCK + index for index, name in enumerate(names)} | {"bad": [np.nan]}, task="../<i>")
    assert cli("report", folder("run", table)).status == 0
    assert set(read_results(Path("run"))["method"]) == {*names, "bad"}
    page, markdown, tex = (Path("run", name).read_text() for name in ("report.html", "leaderboard.md", "tables.tex"))
    assert "<script>alert" not in page + markdown and "<b>boom" not in page and "<i>" not in page + markdown
    assert r"a_b%\|\$x^\$" in markdown and r"a\_b\%\textbar{}\$x\textasciicircum{}\$" in tex
    assert ",=1+1" not in Path("run/results.csv").read_text()
    assert {path.suffix for path in Path("run/figures").glob("task-*")} == {".png", ".pdf"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "different seeds"),
        ({"data_digest": "other"}, "different definitions"),
        ({"format": 3}, "Upgrade"),
        ({"pehe": np.nan}, "line 2 is damaged"),
    ],
)
def test_results_that_do_not_compare_are_refused(cli, changes, message):
    result = cli("report", folder("a", results({"a": LUCK})), folder("b", results({"b": LUCK}, **changes)))
    assert result.status == 2 and message in result.err


def test_merging_prefers_finished_cells_and_keeps_variants_apart():
    folders = [folder("x", results({"a": [np.nan, 0.2]})), folder("y", results({"a": [0.1, 0.2]}))]
    merged = merged_results([*folders, folder("z", results({"a": [0.5]}, settings='{"k":1}'))])
    assert merged[["method", "pehe"]].to_numpy().tolist() == [["a", 0.1], ["a", 0.2], ["a [z]", 0.5]]


def test_the_line_for_zero_is_known_without_running_it():
    assert zero_errors(results({"a": LUCK}, "ihdp"))["ihdp"] == pytest.approx(0.62, abs=0.05)

"""The figures in docs/claims.md that no single leaderboard shows. Reads results/.

Usage: python benchmarks/claims.py [paired] [linear] [search]
"""

import ast
import json

import pandas as pd
from harness import ROOT, main, published
from scipy import stats

from encounter_bench.grid.tuning import RULES, best_trial


def paired() -> None:
    """Rivals that a paired t-test at 5%, without correction, finds better or worse than EnCounteR."""
    for suite, own in (("main", "encounter"), ("nonlinear", "encounter"), ("ablation", "reg+w+E+X+R")):
        for task, part in published(suite).groupby("task"):
            table = part.pivot(index="replication", columns="method", values="pehe")
            gaps = table.drop(columns=own).sub(table[own], axis=0)
            differs = stats.ttest_1samp(gaps, 0).pvalue < 0.05
            better, alike = (list(gaps.columns[chosen]) for chosen in (differs & (gaps.mean() < 0), ~differs))
            print(f"{suite}, {task}: better {better}; not told apart {alike}; the rest are worse")


def linear() -> None:
    table = published("linear")
    table = table.join(pd.json_normalize(table["task_settings"].map(json.loads)))
    for setting in ("dx", "n0", "rho"):
        print(table.pivot_table("ce", "method", setting, aggfunc="median").round(3), end="\n\n")


def search() -> None:
    trials = pd.read_csv(ROOT / "results/search/trials.csv", converters={"trial": ast.literal_eval})
    for rule in RULES:
        choice = best_trial(trials, "mult", "encounter", rule)
        print(f"{rule}: {choice}, validation PEHE {trials.loc[trials['trial'] == choice, 'pehe'].iloc[0]:.3f}")
    authors = {"hidden_width": 32, "alpha": 10, "representation_width": 5}
    print(f"the authors' choice: {trials.loc[trials['trial'] == authors, 'pehe'].iloc[0]:.3f}")
    print(f"all trials: {trials['pehe'].min():.3f} to {trials['pehe'].max():.3f}")


if __name__ == "__main__":
    main(paired, linear, search)

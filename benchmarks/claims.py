"""The figures in docs/claims.md that no single leaderboard shows, and the README's picture. Reads results/.

Usage: python benchmarks/claims.py [paired] [linear] [search] [picture]
"""

import ast
import json

import pandas as pd
from harness import ROOT, main, published
from matplotlib.figure import Figure
from scipy import stats

from encounter_bench.grid.tuning import RULES, best_trial
from encounter_bench.pages.canvas import BLUE, DPI, GREY, ORANGE, RED, styled

COLOURS = {"adaptive_iv": BLUE, "encounter": ORANGE}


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


@styled()
def picture() -> None:
    figure = Figure((9, 5))
    panels = {"mult": ("main", "weak"), "strong": ("hard", "strong")}
    for axes, (task, (suite, confounding)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        errors = (
            published(suite).query("task == @task").groupby("method")["pehe"].agg(["mean", "std"]).sort_values("mean")
        )
        colours = [COLOURS.get(method, GREY) for method in errors.index]
        axes.barh(errors.index, errors["mean"], xerr=errors["std"], color=colours, error_kw={"lw": 0.7})
        axes.axvline(errors.loc["zero", "mean"], color=RED, ls="--", lw=1, label="predicting no effect")
        limit = 1.5 * errors["mean"].quantile(0.93)
        for place, mean in enumerate(errors["mean"]):
            if mean > limit:
                axes.text(limit, place, f"{mean:.1f} ", color="white", ha="right", va="center", fontsize=7)
        axes.set(title=f"{task}: {confounding} confounding", xlabel="PEHE, mean ± sd (lower is better)")
        axes.set(xlim=(0, limit), ylim=(len(errors) - 0.4, -0.6))
        axes.legend(loc="upper right")
    figure.savefig(ROOT / "docs/leaderboard.png", dpi=DPI)


if __name__ == "__main__":
    main(paired, linear, search, picture)

"""A study's report.html."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ..pages.canvas import BLUE, GREY, ORANGE, embedded, render, short, styled
from .checks import describe_set

if TYPE_CHECKING:
    from .analyse import Analysis

SHOWN_COVARIATES = 6
SHOWN_BALANCE_TERMS = 20


def _estimates(analysis: "Analysis") -> Figure:
    figure = Figure((7, 1.9))
    axes = figure.subplots()
    for place, (e, color) in enumerate([(analysis.naive_effect, GREY), (analysis.average_effect, BLUE)]):
        axes.plot([e.ci_low, e.ci_high], [2 * place] * 2, color=color)
        axes.plot(e.estimate, 2 * place, "o", color=color)
    axes.axvline(0, color="black", lw=0.6)
    for end in filter(np.isfinite, np.ravel(analysis.anderson_rubin)):
        axes.plot(end, 1, "|", color=ORANGE)
    limits = axes.get_xlim()
    for ends in analysis.anderson_rubin:
        axes.plot(np.clip(ends, *limits), [1, 1], color=ORANGE)
    axes.set_yticks(range(3), ["Naive regression", "Anderson-Rubin set", "Instrumented (2SLS)"])
    axes.set(xlim=limits, ylim=(-0.6, 2.6), xlabel=f"Effect of one unit of {short(analysis.model.treatment)}, at 95%")
    return figure


def _curve(analysis: "Analysis") -> Figure:
    figure, curve = Figure((7, 3.4)), analysis.dose_response
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    top.plot(curve["treatment"], curve["outcome"], "o-", ms=3, color=BLUE)
    top.set_ylabel(f"Mean {short(analysis.model.outcome)}")
    bottom.hist(analysis._data.study.t, 40, range=(curve["treatment"].min(), curve["treatment"].max()), color=GREY)
    bottom.set(xlabel=short(analysis.model.treatment), ylabel="Rows")
    return figure


def _modifiers(analysis: "Analysis") -> Figure:
    parts = list(analysis.effect_by_covariate.groupby("covariate", sort=False))[:SHOWN_COVARIATES]
    columns = min(len(parts), 2)
    rows = -(-len(parts) // columns)
    figure = Figure((7, 1.7 * rows + 0.3))
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False).ravel()
    for axes, (name, part) in zip(panels, parts, strict=False):
        axes.plot(part["effect"], range(len(part)), "o", color=BLUE)
        axes.axvline(0, color="black", lw=0.6)
        axes.set_yticks(range(len(part)), [short(level, 22) for level in part["level"]])
        axes.set(title=short(name), ylim=(len(part) - 0.5, -0.5))
        axes.tick_params(labelbottom=True)
    for unused in panels[len(parts) :]:
        unused.remove()
    figure.supxlabel("Mean effect among these rows", fontsize=9)
    return figure


def _balance(analysis: "Analysis") -> Figure:
    shown = analysis.balance.nlargest(SHOWN_BALANCE_TERMS, "before")
    figure = Figure((7, 1.1 + 0.2 * len(shown)))
    axes, places = figure.subplots(), range(len(shown))
    axes.plot(shown["before"], places, "o", color=ORANGE, label="before weighting")
    axes.plot(shown["after"], places, "s", ms=4, color=BLUE, label="after")
    axes.set_yticks(places, map(short, shown["covariate"]))
    axes.set(xlabel="Widest gap between group means, in standard deviations", ylim=(len(shown) - 0.5, -0.5))
    axes.grid(True)
    figure.legend(loc="outside upper center", ncols=2)
    return figure


@styled()
def study_page(analysis: "Analysis") -> str:
    drawings = {"estimates": _estimates, "curve": _curve}
    if len(analysis.balance):
        drawings |= {"modifiers": _modifiers, "balance": _balance}
    return render(
        Path(__file__).with_name("templates") / "study.html",
        title=f"The effect of {analysis.model.treatment} on {analysis.model.outcome}",
        data=analysis._data,
        result=analysis.to_dict(),
        robust_set=describe_set(analysis.anderson_rubin),
        pictures={name: embedded(draw(analysis)) for name, draw in drawings.items()},
    )

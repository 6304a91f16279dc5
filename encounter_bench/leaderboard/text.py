"""The leaderboard for a terminal, in Markdown and in LaTeX. Names are escaped, so that they stay text."""

import math
import re

import pandas as pd

from .tables import LEGEND, SHOWN_METRICS, TITLES, Table, number, task_tables

TASKS_PER_LATEX_TABLE = 3
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
_LATEX |= {character: "\\" + character for character in "&%$#_{}"}


def terminal_leaderboard(summary: pd.DataFrame) -> str:
    lines = []
    for table in task_tables(summary, with_paper=False):
        grid = [table.header, *([entry.text for entry in row] for row in table.rows)]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
        lines += [table.title, *(f"  {row}" for row in [*rows, table.note] if row), ""]
    return "\n".join([*lines, LEGEND])


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*\[\]|#~$!]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", " ".join(text.split()))
    return escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def markdown(title: str, tables: list[Table]) -> str:
    lines = [f"# {markdown_text(title)}", "", LEGEND]
    for table in tables:
        grid = [table.header, ["---"] * len(table.header), *([entry.text for entry in row] for row in table.rows)]
        lines += ["", f"## {markdown_text(table.title)}", ""]
        lines += ["| " + " | ".join(map(markdown_text, row)) + " |" for row in grid]
        lines += ["", table.note] if table.note else []
    return "\n".join(lines) + "\n"


def latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _latex_column(part: pd.DataFrame, metric: str) -> dict[str, str]:
    """The best is bold and the second underlined, among methods that have a rank."""
    places = part[metric].where(part["rank"].notna()).rank(method="min")
    column = {}
    for row, place in zip(part.to_dict("records"), places, strict=True):
        deviation = row[f"{metric}_sd"]
        text = number(row[metric]) + ("" if math.isnan(deviation) else rf"$_{{\pm {number(deviation)}}}$")
        style = {1: r"\textbf{%s}", 2: r"\underline{%s}"}.get(place, "%s")
        column[row["method"]] = "failed" if row["failed"] else "unsupported" if row["unsupported"] else style % text
    return column


def latex(summary: pd.DataFrame, methods: list[str]) -> str:
    tasks = list(summary.groupby("task", sort=False))
    lines = [r"% Needs \usepackage{booktabs}. Mean and sd over replications; best bold, second underlined."]
    for start in range(0, len(tasks), TASKS_PER_LATEX_TABLE):
        spans, titles, columns = [], [], []
        for task, part in tasks[start : start + TASKS_PER_LATEX_TABLE]:
            metrics = SHOWN_METRICS[part["metric"].iloc[0]]
            spans.append(rf"\multicolumn{{{len(metrics)}}}{{c}}{{{latex_text(str(task))}}}")
            titles += [TITLES[metric] for metric in metrics]
            columns += [_latex_column(part, metric) for metric in metrics]
        body = [[latex_text(method), *(column.get(method, "--") for column in columns)] for method in methods]
        head, names, *rows = (" & ".join(row) + r" \\" for row in [["", *spans], ["Method", *titles], *body])
        lines += [rf"\begin{{tabular}}{{l{'r' * len(columns)}}}", r"\toprule", head, names, r"\midrule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}", ""]
    return "\n".join(lines)

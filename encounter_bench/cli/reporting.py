"""`report`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..core.errors import InputError


def report(
    folders: Annotated[list[Path], Argument(metavar="DIR...", help="Run folders to merge.")],
    published: Annotated[bool, Option("--published", help="Rank against the shipped results too.")] = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default DIR itself, or runs/report.")] = None,
) -> None:
    """Write report.html, leaderboard.md, LaTeX tables and figures from one run folder or several."""
    from ..core.files import write_csv
    from ..leaderboard.build import write_report
    from ..leaderboard.merging import merged_results
    from ..leaderboard.statistics import summarise
    from ..leaderboard.stored import FILE
    from ..leaderboard.text import terminal_leaderboard

    table = merged_results(folders, published)
    merged = len(folders) > 1 or published
    folder = out or (Path("runs", "report") if merged else folders[0])
    is_input = any(folder.resolve() == given.resolve() for given in folders)
    if not is_input and (folder / FILE).exists():
        raise InputError(f"{folder} is another run's folder, whose results.csv would be lost. Choose another --out.")
    if not is_input:
        write_csv(table, folder / "results.csv")
    print(terminal_leaderboard(summarise(table)))
    title = " + ".join([*(given.resolve().name for given in folders[:4]), *["published"] * published])
    print(f"Report: {write_report(table, folder, title)}", file=sys.stderr)

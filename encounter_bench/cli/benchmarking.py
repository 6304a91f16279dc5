"""`run` and `tune`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

if TYPE_CHECKING:
    from ..grid.runner import Backend

SuiteName = Annotated[str | None, Argument(metavar="[SUITE | FILE.yaml]", show_default=False)]
Tasks = Annotated[str, Option(metavar="A,B", help="Task names.", show_default=False)]
Methods = Annotated[str, Option(metavar="A,B", help="Method names, or file.py:ClassName.", show_default=False)]
Seed = Annotated[int | None, Option(min=0, help="Seed of the data and the methods.")]
Overrides = Annotated[list[str] | None, Option("--set", metavar="METHOD.KEY=VALUE", help="Change a setting.")]
Jobs = Annotated[int | None, Option(min=1, help="Cells at a time. One for each core by default.")]
Devices = Annotated[str, Option(metavar="auto|cpu|0,1", help="GPUs to use.")]
FitsPerGpu = Annotated[int, Option(min=1, help="Cells that share each GPU.")]
Ray = Annotated[str | None, Option(metavar="ADDRESS", help="Run on a Ray cluster; `local` starts one.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="For one cell. 1800 by default.")]
Wandb = Annotated[bool, Option("--wandb", help="Log to Weights & Biases.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="Output folder. Under runs/ by default.")]


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _backend(ray: str | None, jobs: int | None, devices: str, fits_per_gpu: int) -> "Backend":
    from ..grid.cluster import RayBackend
    from ..grid.local import LocalBackend

    if ray:
        return RayBackend(ray, jobs, devices, fits_per_gpu)
    return LocalBackend(jobs, devices, fits_per_gpu)


def _leave(failed: int) -> None:
    if failed:
        print(f"{failed} cells failed. The same command tries them again.", file=sys.stderr)
    raise typer.Exit(int(failed > 0))


def run(
    suite: SuiteName = None,
    tasks: Tasks = "",
    methods: Methods = "",
    replications: Annotated[int | None, Option(min=1, help="For each task and method.")] = None,
    seed: Seed = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    devices: Devices = "auto",
    fits_per_gpu: FitsPerGpu = 1,
    ray: Ray = None,
    shard: Annotated[str | None, Option(metavar="I/N", help="Run one of N equal parts.")] = None,
    time_limit: TimeLimit = None,
    wandb: Wandb = False,
    with_report: Annotated[bool, Option("--report/--no-report", help="Write the report at the end.")] = True,
    out: Out = None,
) -> None:
    """Run methods on tasks and print the leaderboard. Run it again to resume."""
    from ..grid.suite import load_suite, narrow

    values = {"replications": replications, "seed": seed, "time_limit": time_limit}
    chosen = narrow(load_suite(suite), split_names(tasks), split_names(methods), overrides or [], **values)

    from ..core.files import write_csv
    from ..grid.cells import cells, pairings
    from ..grid.runner import run_cells
    from ..grid.store import open_store
    from ..grid.tracking import Tracker
    from ..leaderboard.statistics import summarise
    from ..leaderboard.text import terminal_leaderboard

    planned = pairings(chosen)
    grid = cells(planned, range(chosen.replications), shard)
    backend = _backend(ray, jobs, devices, fits_per_gpu)
    folder = out or Path("runs", Path(chosen.name).name + (f"-shard-{shard.replace('/', '-of-')}" if shard else ""))
    with open_store(folder) as store, Tracker(chosen.name, folder) if wandb else nullcontext() as tracker:
        store.plan(planned)
        try:
            failed = run_cells(grid, store, backend, chosen.time_limit, tracker)
        except KeyboardInterrupt:
            print("Stopped. Finished cells are kept; the same command resumes.", file=sys.stderr)
            raise typer.Exit(130) from None
        finally:
            table = store.table()
            write_csv(table, folder / "results.csv")
        asked = {(cell.pairing.task.label, cell.pairing.method.label, cell.replication) for cell in grid}
        mine = table[[key in asked for key in zip(table["task"], table["method"], table["replication"], strict=True)]]
        if len(mine):
            summary = summarise(mine)
            print(terminal_leaderboard(summary), flush=True)
            if tracker:
                tracker.report_leaderboard(summary)
            if with_report:
                from ..leaderboard.build import write_report

                print(f"Report: {write_report(table, folder, chosen.name)}", file=sys.stderr)
    _leave(failed)


def tune(
    suite: SuiteName = None,
    tasks: Tasks = "",
    methods: Methods = "",
    trials: Annotated[int, Option(min=1, help="For each method and task.")] = 12,
    select: Annotated[str, Option(metavar="moment|factual|oracle", help="The selection rule.")] = "moment",
    two_stage: Annotated[bool, Option("--two-stage", help="The paper's search for EnCounteR.")] = False,
    replications: Annotated[int, Option(min=1, help="For each trial.")] = 2,
    seed: Seed = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    devices: Devices = "auto",
    fits_per_gpu: FitsPerGpu = 1,
    ray: Ray = None,
    time_limit: TimeLimit = None,
    wandb: Wandb = False,
    out: Out = None,
) -> None:
    """Choose settings on replications that are never scored, and write them as a suite."""
    import yaml

    from ..core.files import staged, write_csv
    from ..grid.cells import Cell
    from ..grid.runner import run_cells
    from ..grid.store import open_store
    from ..grid.suite import load_suite, narrow
    from ..grid.tracking import Tracker
    from ..grid.tuning import RULES, Tuner, best_trial

    values = {"replications": replications, "seed": seed, "time_limit": time_limit}
    chosen = narrow(load_suite(suite), split_names(tasks), split_names(methods), overrides or [], **values)
    tuner = Tuner(chosen, select)
    if two_stage:
        tuner.plan_first_stage()
    else:
        tuner.plan_random(trials)
    folder = out or Path("runs", "tune")
    with open_store(folder / "trials") as store, Tracker(chosen.name, folder) if wandb else nullcontext() as tracker:

        def run_trials(grid: list[Cell]) -> int:
            return run_cells(grid, store, _backend(ray, jobs, devices, fits_per_gpu), chosen.time_limit, tracker)

        table, failed = tuner.evaluate(store, run_trials)
        if two_stage:
            from ..leaderboard.figures import search_figure
            from ..pages.canvas import embedded

            tuner.plan_second_stage(table)
            table, failed = tuner.evaluate(store, run_trials)
            for index, (names, rows) in enumerate(table.dropna(subset=select).groupby(["task", "method"])):
                choices = {rule: best_trial(rows, names[0], names[1], rule) or {} for rule in RULES}
                embedded(search_figure(rows, choices), folder / f"search{index or ''}")
        write_csv(table, folder / "trials.csv")
        text = yaml.safe_dump(tuner.tuned_suite(table), sort_keys=False, default_flow_style=None, allow_unicode=True)
        with staged(folder) as scratch:
            (scratch / "tuned.yaml").write_text(text, encoding="utf-8")
        if tracker:
            tracker.report_tuning(table, tuner.chosen(table))
    print(text, end="")
    if select == "oracle":
        print("The oracle rule sees counterfactual outcomes, which no real study has.", file=sys.stderr)
    print(f"Run these settings with: encounter-bench run {folder / 'tuned.yaml'}", file=sys.stderr)
    _leave(failed)

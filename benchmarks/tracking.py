"""Tracking with the real W&B client, against a stand-in on loopback: outages, and the cost in a large grid.

Usage: python benchmarks/tracking.py [outages] [cost]
"""

import os
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import yaml
from harness import COMMAND, ROOT, main, verdict
from wandb_stand_in import KEY, StandIn

SCRATCH = tempfile.TemporaryDirectory()
WORK = Path(SCRATCH.name)
SMALL = ["--tasks", "ihdp", "--methods", f"{ROOT}/tests/grid_plugins.py:Descent,ridge", "--replications", "4"]


class Run:
    """One command. `after` is the time from its leaderboard to its end, and `cpu` counts all its processes."""

    def __init__(self, out: str, options: list[str], server: StandIn | None = None) -> None:
        self.folder = WORK / out
        environment = {name: value for name, value in os.environ.items() if not name.startswith("WANDB_")}
        command = [*COMMAND, "run", *options, "--jobs", "1", "--no-report", "--out", out]
        if server:
            environment |= server.environment(WORK) | {"WANDB_API_KEY": KEY}
            command.append("--wandb")
        start, used, board, said = time.time(), {}, WORK / "leaderboard", WORK / "messages"
        with board.open("w") as stdout, said.open("w") as stderr:
            driver = psutil.Popen(command, cwd=WORK, env=environment, stdout=stdout, stderr=stderr)
            while driver.poll() is None:
                with suppress(psutil.Error):
                    for member in [driver, *driver.children(recursive=True)]:
                        used[member.pid] = sum(member.cpu_times()[:2])
                time.sleep(0.2)
        self.seconds, self.after = time.time() - start, time.time() - board.stat().st_mtime
        self.cpu, self.messages = sum(used.values()), said.read_text()
        if driver.returncode:
            raise RuntimeError(self.messages)
        self.cells = pd.read_csv(self.folder / "results.csv", float_precision="round_trip")


def arrived_once(run: Run, server: StandIn) -> bool:
    arrived = sorted(score for kept in server.runs.values() for score in kept.values("pehe"))
    curves = [kept.values("loss") for kept in server.runs.values() if kept.config.get("method") == "Descent"]
    expected = [[6, 5, 4, 3, 2, 1]] * sum(run.cells["method"] == "Descent")
    return arrived == sorted(run.cells["pehe"]) and curves == expected and "leaderboard" in server.named()


def outages() -> None:
    plain = Run("plain", SMALL)
    faults = {
        "refuses the key": lambda kind: 401,
        "answers 429": lambda kind: 429,
        "answers 503 from mid-run": lambda kind: 503 if server.requests["file_stream"] > 3 else None,
        "hangs": lambda kind: "hang",
        "hangs from mid-run": lambda kind: "hang" if server.requests["file_stream"] > 3 else None,
    }
    for name, fault in faults.items():
        with StandIn(fault) as server:
            run = Run(name, SMALL, server)
            same, told = run.cells["pehe"].equals(plain.cells["pehe"]), "To upload" in run.messages
            later = run.seconds - plain.seconds
            times = f"{later:.0f} s later than without tracking, {run.after:.0f} s after the leaderboard"
            verdict(later <= 60 and same and told, f"the server {name}: {times}; same scores: {same}; advice: {told}")
            print("      " + "\n      ".join(line for line in run.messages.splitlines() if "W&B" in line))
            if "mid-run" in name:
                server.fault = lambda kind: None
                verdict(arrived_once(Run(name, SMALL, server), server), "  run again, every cell has arrived once")


def cost() -> None:
    """The worst case: the cheapest fits, with few replications to share a run."""
    pushes = [round(0.5 + index / 100, 2) for index in range(100)]
    suite = {"tasks": [{"name": "strong", "sweep": {"push": pushes}}], "methods": ["ridge", "sieve_tsls"]}
    (WORK / "large.yaml").write_text(yaml.safe_dump(suite | {"replications": 10}))
    fitted, resumed = (Run("large", ["large.yaml"]) for _ in range(2))
    with StandIn() as server:
        tracked = Run("large", ["large.yaml"], server)
        once = arrived_once(tracked, server)
        verdict(once, f"{len(tracked.cells)} cells arrived once, in {len(server.runs)} runs: {once}")
    tracking, fits = tracked.cpu - resumed.cpu, fitted.cells["fit_seconds"].sum()
    whole = f"{fitted.cpu - resumed.cpu:.0f} s with their data and scores"
    verdict(tracking < fits, f"CPU time: {tracking:.0f} s of tracking; {fits:.0f} s of fits, or {whole}")


if __name__ == "__main__":
    main(outages, cost)

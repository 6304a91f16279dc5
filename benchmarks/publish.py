"""Reruns the published suites and rewrites results/. It resumes from runs/published.

Usage: python benchmarks/publish.py [SUITE... | search]
"""

import shutil
import sys

from harness import ROOT, bench

PARTS = ("main", "nonlinear", "ablation", "encouragements", "linear", "hard", "iv_classics", "search")
SEARCH_REPLICATIONS = 10


def publish(name: str) -> None:
    run, target = ROOT / "runs/published" / name, ROOT / "results" / name
    if name == "search":
        names = ["--tasks", "mult", "--methods", "encounter"]
        bench("tune", *names, "--two-stage", "--replications", SEARCH_REPLICATIONS, "--out", run)
    else:
        bench("run", name, "--out", run)
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(run, target, ignore=shutil.ignore_patterns(".*", "store.sqlite*", "trials"))


if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        publish(part)

"""Tunes the baselines of a suite with the same budget each, and writes their presets in configs/methods.

Usage: python benchmarks/tune_baselines.py main|nonlinear [METHOD...]
"""

import sys

import yaml
from harness import ROOT, bench


def tune(name: str, *only: str) -> None:
    suite = yaml.safe_load((ROOT / f"configs/suites/{name}.yaml").read_text())
    methods = [m["name"] for m in suite["methods"] if isinstance(m, dict) and m["preset"] != "encounter"]
    folder = ROOT / "runs" / f"tune-{name}"
    names = ["--tasks", ",".join(suite["tasks"]), "--methods", ",".join(only or methods)]
    bench("tune", *names, "--trials", 6, "--select", "factual", "--out", folder)
    for entry in yaml.safe_load((folder / "tuned.yaml").read_text())["methods"]:
        path = ROOT / f"configs/methods/{entry['name']}.yaml"
        earlier = yaml.safe_load(path.read_text())["per_task"] if path.exists() else {}
        preset = {"selection": entry["selection"], "per_task": earlier | entry["per_task"]}
        text = yaml.safe_dump(preset, sort_keys=False, default_flow_style=None)
        path.write_text("# Written by benchmarks/tune_baselines.py.\n" + text)


if __name__ == "__main__":
    tune(*sys.argv[1:] or sys.exit(__doc__))

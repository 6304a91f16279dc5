"""Tunes every baseline with the same budget, and writes the presets in configs/methods that the suites use.

Usage: python benchmarks/tune_baselines.py [METHOD,METHOD,...]
"""

import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[1]
METHODS = "kerneliv,dualiv,deepgmm,agmm,deepiv,dfiv,cbiv,dmliv,iv_forest,cfrnet,drcfr,vcnet,cevae,tedvae,kerirm,kerhrm"

if __name__ == "__main__":
    folder = ROOT / "runs" / "tune-baselines"
    options = ["--tasks", "mult,ihdp,acic", "--trials", "6", "--select", "factual", "--out", str(folder)]
    methods = sys.argv[1] if len(sys.argv) > 1 else METHODS
    subprocess.run([sys.executable, "-m", "encounter_bench", "tune", "--methods", methods, *options], check=True)
    for entry in yaml.safe_load((folder / "tuned.yaml").read_text())["methods"]:
        preset = {key: entry[key] for key in ("selection", "per_task")}
        text = yaml.safe_dump(preset, sort_keys=False, default_flow_style=None)
        (ROOT / "configs/methods" / f"{entry['name']}.yaml").write_text(
            "# Written by benchmarks/tune_baselines.py.\n" + text
        )

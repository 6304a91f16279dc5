"""One trial of sweep.yaml. By hand: python examples/sweep_trial.py alpha=5 hidden_width=16"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import wandb

settings = dict(argument.split("=", 1) for argument in sys.argv[1:])
with wandb.init(project="encounter-bench", config=settings) as run, tempfile.TemporaryDirectory() as folder:
    # A single trial of `tune` scores the given settings on held-out rows, so the sweep never sees a test row.
    command = [sys.executable, "-m", "encounter_bench", "tune", "--tasks", "mult", "--methods", "encounter"]
    overrides = [f"--set=encounter.{key}={value}" for key, value in settings.items()]
    subprocess.run([*command, *overrides, "--trials", "1", "--jobs", "1", "--out", folder], check=True)
    (trial,) = csv.DictReader(Path(folder, "trials.csv").read_text().splitlines())
    run.log({rule: float(trial[rule]) for rule in ("moment", "factual")})

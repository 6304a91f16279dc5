# From the repository's root: wandb sweep examples/sweep.yaml, then the `wandb agent` command that it prints.
program: examples/sweep_trial.py
method: random
run_cap: 20
metric: {name: moment, goal: minimize}
parameters:
  alpha: {values: [1, 5, 8, 10, 12, 20]}
  hidden_width: {values: [16, 32, 64, 128]}
command: ["${env}", "${interpreter}", "${program}", "${args_no_hyphens}"]

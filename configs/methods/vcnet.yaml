# Written by benchmarks/tune_baselines.py.
selection: factual
per_task:
  mult: {alpha: 0.01, weight_decay: 0.001}
  ihdp: {alpha: 0.1, weight_decay: 0.001}
  acic: {alpha: 0.1, weight_decay: 0.001}

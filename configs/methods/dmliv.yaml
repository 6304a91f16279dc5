# Written by benchmarks/tune_baselines.py.
selection: factual
per_task:
  mult: {penalty: 100.0, folds: 5}
  ihdp: {penalty: 100.0, folds: 5}
  acic: {penalty: 100.0, folds: 3}

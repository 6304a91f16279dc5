# Written by benchmarks/tune_baselines.py.
selection: factual
per_task:
  mult: {min_leaf: 40, shrinkage: 1.0}
  ihdp: {min_leaf: 10, shrinkage: 1.0}
  acic: {min_leaf: 10, shrinkage: 1.0}

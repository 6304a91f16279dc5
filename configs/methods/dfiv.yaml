# Written by benchmarks/tune_baselines.py.
selection: factual
per_task:
  mult: {penalty: 0.01, weight_decay: 0.1}
  ihdp: {penalty: 0.01, weight_decay: 0.03}
  acic: {penalty: 0.01, weight_decay: 0.1}

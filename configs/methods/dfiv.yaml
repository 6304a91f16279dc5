# Written by benchmarks/tune_baselines.py.
selection: factual
per_task:
  mult: {penalty: 0.01, weight_decay: 0.03, treatment_features: 1}
  ihdp: {penalty: 0.1, weight_decay: 0.03, treatment_features: 1}
  acic: {penalty: 0.1, weight_decay: 0.01, treatment_features: 4}

# Written by benchmarks/tune_baselines.py.
selection: factual
per_task:
  mult: {auxiliary_weight: 100.0, shared_size: 20, depth: 2}
  ihdp: {auxiliary_weight: 100.0, shared_size: 20, depth: 1}
  acic: {auxiliary_weight: 100.0, shared_size: 20, depth: 2}

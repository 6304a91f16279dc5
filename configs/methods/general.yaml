# Written by benchmarks/tune_general.py.
selection: development
per_method:
  adaptive_iv: {}
  boosted: {trees: 100, learning_rate: 0.03, leaves: 4, min_leaf: 60}
  control_function: {dose_degree: 2, control_degree: 1, trim: 0.0}
  deepiv: {components: 10, learning_rate: 0.003, weight_decay: 0.002, dropout: 0.25, loss: bound}
  dmliv: {penalty: 100.0, folds: 5}
  driv: {clip: 0.1, reweighted: true, folds: 3, penalty: 1.0}
  encounter: {hidden_width: 64, alpha: 30, representation_width: 20, adversary_sees_treatment: false}
  encounter_linear: {alpha: 100, representation_width: 1}
  kerirm: {penalty: 10.0, features: 20}
  kerneliv: {bandwidth: 1.0, group_similarity: 0.36787944117144233}
  mriv: {clip: 0.5, reweighted: true, effect_terms: linear}
  npiv: {knots: uniform, instrument_levels: 2}
  pulse: {level: 0.35}
  ridge: {penalty: 300.0}
  sieve_tsls: {penalty: 100.0}

strong:
  description: Strong hidden confounding and a strong encouragement
  class: encounter_bench.tasks.strong:StrongTask
strong_curve:
  description: strong with 3 encouraged groups and a curved dose response
  class: encounter_bench.tasks.strong:StrongTask
  settings: {groups: 3, push: 3.0, curved: true}
strong_weak:
  description: strong with a weak encouragement
  class: encounter_bench.tasks.strong:StrongTask
  settings: {push: 0.3, shared_phi: true}
strong_shift:
  description: strong with an encouraged group that is far from random
  class: encounter_bench.tasks.strong:StrongTask
  settings: {shift: 0.7}
strong_uptake:
  description: strong with a binary treatment
  class: encounter_bench.tasks.strong:StrongTask
  settings: {binary_treatment: true}
strong_binary:
  description: strong with a binary outcome
  class: encounter_bench.tasks.strong:StrongTask
  settings: {binary_outcome: true}

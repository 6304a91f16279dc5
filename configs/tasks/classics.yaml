lowdim_abs:
  description: The abs problem of Bennett et al. (2019)
  class: encounter_bench.tasks.classics:LowDimTask
  settings: {shape: abs}
lowdim_linear:
  description: The linear problem of Bennett et al. (2019)
  class: encounter_bench.tasks.classics:LowDimTask
  settings: {shape: linear}
lowdim_sin:
  description: The sin problem of Bennett et al. (2019)
  class: encounter_bench.tasks.classics:LowDimTask
  settings: {shape: sin}
lowdim_step:
  description: The step problem of Bennett et al. (2019)
  class: encounter_bench.tasks.classics:LowDimTask
  settings: {shape: step}
demand:
  description: The demand design of Hartford et al. (2017), with 5,000 rows
  class: encounter_bench.tasks.classics:DemandTask

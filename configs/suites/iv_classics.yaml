description: The instrument methods on the problems of their own papers; vanilla is the plain regression
# The authors of the low-dimensional problems train on 2,000 rows and hold out 2,000 more.
tasks:
  - {name: lowdim_abs, settings: {rows: 4000}}
  - {name: lowdim_linear, settings: {rows: 4000}}
  - {name: lowdim_sin, settings: {rows: 4000}}
  - {name: lowdim_step, settings: {rows: 4000}}
  - demand
methods:
  - {name: kerneliv, preset: classics}
  - {name: dualiv, preset: classics}
  - {name: dualiv, label: dualiv_without_y, preset: classics, settings: {dual_sees_outcome: false}}
  - {name: deepgmm, preset: classics}
  - {name: agmm, preset: classics}
  - {name: deepiv, preset: classics}
  - {name: dfiv, preset: classics}
  - {name: cbiv, preset: classics}
  - {name: control_function, preset: classics}
  - {name: pulse, preset: classics}
  - {name: npiv, preset: classics}
  - {name: mmr_iv, preset: classics}
  - {name: driv, preset: classics}
  - {name: adaptive_iv, preset: classics}
  - {name: vanilla, preset: classics}
  - {name: boosted, preset: classics}
  - {name: zero, preset: classics}
  - {name: tsls, preset: classics}

description: The instrument methods on the problems of their own papers; vanilla is the plain regression
# The authors of the low-dimensional problems train on 2,000 rows and hold out 2,000 more.
tasks:
  - {name: lowdim_abs, settings: {rows: 4000}}
  - {name: lowdim_linear, settings: {rows: 4000}}
  - {name: lowdim_sin, settings: {rows: 4000}}
  - {name: lowdim_step, settings: {rows: 4000}}
  - demand
methods:
  - kerneliv
  - dualiv
  - {name: dualiv, label: dualiv_without_y, settings: {dual_sees_outcome: false}}
  - deepgmm
  - agmm
  - deepiv
  - dfiv
  - cbiv
  - control_function
  - pulse
  - npiv
  - mmr_iv
  - driv
  - adaptive_iv
  - vanilla
  - boosted
  - zero
  - tsls

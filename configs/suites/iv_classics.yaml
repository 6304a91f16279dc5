description: The instrument methods on the problems of their own papers; vanilla is the plain regression
tasks: [lowdim_abs, lowdim_linear, lowdim_sin, lowdim_step, demand]
methods:
  - kerneliv
  - dualiv
  - {name: dualiv, label: dualiv_without_y, settings: {dual_sees_outcome: false}}
  - deepgmm
  - agmm
  - deepiv
  - dfiv
  - cbiv
  - vanilla
  - zero
  - tsls

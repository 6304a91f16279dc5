description: The instrument methods on the problems of their own papers; vanilla is the plain regression
tasks: [lowdim_abs, lowdim_linear, lowdim_sin, lowdim_step, demand]
methods:
  - kerneliv
  - dualiv
  - {name: dualiv, label: dualiv_without_y, settings: {dual_sees_outcome: false}}
  # The penalties at which the authors start their search, to tell the method's faults from its selection rule's.
  - {name: dualiv, label: dualiv_fixed, settings: {penalty: 0.001, dual_penalty: 0.001}}
  - {name: dualiv, label: dualiv_without_y_fixed, settings: {dual_sees_outcome: false, penalty: 0.001, dual_penalty: 0.001}}
  - deepgmm
  - agmm
  - deepiv
  - dfiv
  - cbiv
  - vanilla
  - zero
  - tsls

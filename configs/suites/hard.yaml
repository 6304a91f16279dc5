description: Strong confounding, on which a plain regression fails, with every method
tasks: [strong, strong_curve, strong_weak, strong_shift, strong_uptake, strong_binary]
methods:
  - encounter
  - encounter_as_written
  - vanilla
  - kerneliv
  - dualiv
  - deepgmm
  - agmm
  - deepiv
  - dfiv
  - cbiv
  - dmliv
  - iv_forest
  - cfrnet
  - drcfr
  - vcnet
  - cevae
  - tedvae
  - kerirm
  - kerhrm
  - adaptive_iv
  - encounter_linear
  - las
  - gmm
  - zero
  - ridge
  - tsls
  - sieve_tsls

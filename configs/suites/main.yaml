description: The paper's first table, with every method
tasks: [mult, ihdp, acic]
methods:
  - {name: encounter, preset: encounter}
  - {name: encounter_as_written, preset: encounter}
  - {name: vanilla, preset: encounter}
  - {name: kerneliv, preset: kerneliv}
  - {name: dualiv, preset: dualiv}
  - {name: deepgmm, preset: deepgmm}
  - {name: agmm, preset: agmm}
  - {name: deepiv, preset: deepiv}
  - {name: dfiv, preset: dfiv}
  - {name: cbiv, preset: cbiv}
  - {name: dmliv, preset: dmliv}
  - {name: iv_forest, preset: iv_forest}
  - {name: cfrnet, preset: cfrnet}
  - {name: drcfr, preset: drcfr}
  - {name: vcnet, preset: vcnet}
  - {name: cevae, preset: cevae}
  - {name: tedvae, preset: tedvae}
  - {name: kerirm, preset: kerirm}
  - {name: kerhrm, preset: kerhrm}
  - adaptive_iv
  - encounter_linear
  - las
  - gmm
  - zero
  - ridge
  - tsls
  - sieve_tsls

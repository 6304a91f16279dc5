description: The paper's second table, with the references and adaptive_iv
tasks: [poly, abs, sin]
methods:
  - {name: encounter, preset: encounter}
  - {name: vanilla, preset: encounter}
  - {name: kerneliv, preset: kerneliv}
  - {name: agmm, preset: agmm}
  - {name: cbiv, preset: cbiv}
  - {name: vcnet, preset: vcnet}
  - {name: cevae, preset: cevae}
  - {name: kerirm, preset: kerirm}
  - adaptive_iv
  - zero
  - ridge
  - tsls
  - sieve_tsls

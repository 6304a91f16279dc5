description: Outcomes measured on real people and a real instrument, with every method
replications: 20
tasks: [light, light_groups, choice, maths, wording]
methods:
  - {name: encounter, preset: general}
  - {name: encounter_as_written, preset: general}
  - {name: vanilla, preset: general}
  - {name: kerneliv, preset: general}
  - {name: dualiv, preset: general}
  - {name: deepgmm, preset: general}
  - {name: agmm, preset: general}
  - {name: deepiv, preset: general}
  - {name: dfiv, preset: general}
  - {name: cbiv, preset: general}
  - {name: dmliv, preset: general}
  - {name: iv_forest, preset: general}
  - {name: control_function, preset: general}
  - {name: pulse, preset: general}
  - {name: npiv, preset: general}
  - {name: mmr_iv, preset: general}
  - {name: driv, preset: general}
  - {name: mriv, preset: general}
  - {name: cfrnet, preset: general}
  - {name: drcfr, preset: general}
  - {name: vcnet, preset: general}
  - {name: cevae, preset: general}
  - {name: tedvae, preset: general}
  - {name: kerirm, preset: general}
  - {name: kerhrm, preset: general}
  - {name: adaptive_iv, preset: general}
  - {name: encounter_linear, preset: general}
  - {name: las, preset: general}
  - {name: gmm, preset: general}
  - {name: zero, preset: general}
  - {name: ridge, preset: general}
  - {name: boosted, preset: general}
  - {name: tsls, preset: general}
  - {name: sieve_tsls, preset: general}

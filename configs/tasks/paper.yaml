linear:
  description: A constant effect of 0.5, with settings n0, rho and dx
  class: encounter_bench.tasks.synthetic:LinearTask
mult:
  description: The paper's main simulation, weakly confounded, with one encouraged group of 600
  class: encounter_bench.tasks.synthetic:MultTask
mult2:
  description: mult with 2 encouraged groups of 300
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {groups: 2, rows_per_group: 300}
mult3:
  description: mult with 4 encouraged groups of 150
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {groups: 4, rows_per_group: 150}
mult4:
  description: mult with 2 encouraged groups of 600
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {groups: 2}
mult5:
  description: mult with 4 encouraged groups of 600
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {groups: 4}
poly:
  description: mult with squared terms in the effect and the outcome
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {term: poly}
abs:
  description: mult with absolute values in the effect and the outcome
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {term: abs}
sin:
  description: mult with sines in the effect and the outcome
  class: encounter_bench.tasks.synthetic:MultTask
  settings: {term: sin}
ihdp:
  description: 747 real IHDP units with 5 covariates and a simulated dose
  class: encounter_bench.tasks.semisynthetic:IHDPTask
acic:
  description: 4,802 real ACIC 2016 units with 12 covariates and a simulated dose
  class: encounter_bench.tasks.semisynthetic:ACICTask

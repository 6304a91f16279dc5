description: The paper's linear sweep, over sample size, encouraged share and dimension
tasks:
  - name: linear
    sweep:
      dx: [2, 5, 10]
      n0: [500, 1000, 2000, 5000]
      rho: [0.1, 0.2, 0.3, 0.5, 1]
methods: [las, gmm, encounter_linear]

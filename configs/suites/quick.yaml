description: "A first leaderboard: EnCounteR, its plain network and the references on the paper's main tasks"
replications: 3
tasks: [ihdp, mult, acic]
methods:
  - {name: encounter, preset: encounter}
  - {name: vanilla, preset: encounter}
  - zero
  - ridge
  - tsls
  - sieve_tsls

description: "A first leaderboard: EnCounteR, AdaptiveIV and the references, under weak, strong and real confounding"
replications: 4
tasks: [mult, strong, light]
methods:
  - {name: encounter, preset: encounter}
  - adaptive_iv
  - zero
  - ridge
  - tsls
  - sieve_tsls

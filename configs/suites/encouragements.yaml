description: The paper's box plot, over the number and size of the encouraged groups
tasks: [mult, mult2, mult3, mult4, mult5]
methods:
  - {name: encounter, preset: encounter}
  - adaptive_iv
  - zero

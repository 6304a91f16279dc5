description: "The paper's ablation: w is the weights; E, X and R are the moment losses"
tasks: [mult, ihdp, acic]
methods:
  - {label: reg, name: encounter, preset: encounter, settings: {use_weights: false, use_e: false, use_x: false, use_r: false}}
  - {label: reg+w, name: encounter, preset: encounter, settings: {use_e: false, use_x: false, use_r: false}}
  - {label: reg+w+E, name: encounter, preset: encounter, settings: {use_x: false, use_r: false}}
  - {label: reg+w+E+X, name: encounter, preset: encounter, settings: {use_r: false}}
  - {label: reg+w+E+R, name: encounter, preset: encounter, settings: {use_x: false}}
  - {label: reg+E+X+R, name: encounter, preset: encounter, settings: {use_weights: false}}
  - {label: reg+w+E+X+R, name: encounter, preset: encounter}
  - zero

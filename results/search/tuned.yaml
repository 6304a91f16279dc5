description: Settings chosen by the moment rule
seed: 0
tasks:
- {name: mult, label: mult}
methods:
- name: encounter
  label: encounter
  per_task:
    mult: {hidden_width: 64, alpha: 1, representation_width: 5}
  selection: moment

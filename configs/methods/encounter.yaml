# The paper's table of chosen values. Its authors chose them by counterfactual validation error.
selection: authors
per_task:
  mult: {hidden_width: 32, representation_width: 5, alpha: 10}
  poly: {hidden_width: 128, representation_width: 2, alpha: 8}
  abs: {hidden_width: 128, representation_width: 5, alpha: 10}
  sin: {hidden_width: 32, representation_width: 12, alpha: 8}
  ihdp: {hidden_width: 128, representation_width: 15, alpha: 5}
  acic: {hidden_width: 32, representation_width: 12, alpha: 8}

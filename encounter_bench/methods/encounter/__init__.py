"""EnCounteR: encouragement-based counterfactual regression."""

"""AdaptiveIV: the data choose the mix of regression and instruments."""

"""Baselines that adjust for the covariates alone."""

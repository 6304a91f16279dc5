"""Baselines that use the instrument."""

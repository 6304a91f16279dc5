"""Inference and diagnostics on one study."""

"""The benchmark's errors, as torchmetrics classes. Each takes (estimate, truth)."""

from .core.metrics import CE, CFE, PEHE, ATEError

__all__ = ["ATEError", "CE", "CFE", "PEHE"]

"""The benchmark's errors, as torchmetrics classes. Each takes (estimate, truth)."""

from .core.metrics import CE, CFE, PEHE

__all__ = ["CE", "CFE", "PEHE"]

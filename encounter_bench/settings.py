"""Types for the settings of a method or a task. A value outside its type's range is refused by name."""

from .core.settings import Count, Positive, Share, Weight, Whole

__all__ = ["Count", "Positive", "Share", "Weight", "Whole"]

"""A benchmark and library for encouragement designs. Public names load on first use, so importing is instant."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.analyse import analyse as analyse
    from .analysis.model import load_model as load_model
    from .data.catalog import make_task as make_task
    from .data.study import Study as Study
    from .data.study import TestRows as TestRows
    from .data.tables import read_table as read_table
    from .data.task import Task as Task
    from .errors import InputError as InputError
    from .errors import UnsupportedError as UnsupportedError
    from .methods.base import Estimator as Estimator
    from .methods.base import Supports as Supports
    from .methods.neural import NeuralEstimator as NeuralEstimator
    from .methods.registry import make_estimator as make_estimator
    from .methods.saving import load_estimator as load_estimator

__version__ = "0.1.0"

_HOMES = {
    "Estimator": "methods.base",
    "InputError": "errors",
    "NeuralEstimator": "methods.neural",
    "Study": "data.study",
    "Supports": "methods.base",
    "Task": "data.task",
    "TestRows": "data.study",
    "UnsupportedError": "errors",
    "analyse": "analysis.analyse",
    "load_estimator": "methods.saving",
    "load_model": "analysis.model",
    "make_estimator": "methods.registry",
    "make_task": "data.catalog",
    "read_table": "data.tables",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

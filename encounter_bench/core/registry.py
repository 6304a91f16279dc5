"""Method names. Ours and other packages' alike come from the entry-point group `encounter_bench.methods`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import plugins

if TYPE_CHECKING:
    from .estimator import Estimator


def list_methods() -> list[dict[str, str]]:
    targets = plugins.entry_points(plugins.METHODS)
    return [{"name": name, "description": plugins.summary(targets[name])} for name in sorted(targets)]


def method_class(name: str) -> type["Estimator"]:
    from .estimator import Estimator

    return plugins.load_class(name, plugins.METHODS, "method", Estimator)


def make_estimator(name: str, **settings: Any) -> "Estimator":
    """A new estimator, by listed name or `path/to/file.py:ClassName`. Keywords are its settings."""
    from .settings import checked_settings

    cls = method_class(name)
    return cls(**checked_settings(cls, settings, name))


def load_estimator(path: str | Path, method: str | None = None) -> "Estimator":
    """The estimator that `save` wrote. One from a plug-in file also needs `method="file.py:ClassName"`."""
    from .saving import read_estimator

    return read_estimator(Path(path), method, make_estimator)

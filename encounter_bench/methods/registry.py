"""Method names. Ours and other packages' alike come from the entry-point group `encounter_bench.methods`."""

from typing import TYPE_CHECKING, Any

from .. import plugins

if TYPE_CHECKING:
    from .base import Estimator

GROUP = "encounter_bench.methods"


def list_methods() -> list[dict[str, str]]:
    targets = plugins.entry_points(GROUP)
    return [{"name": name, "description": plugins.summary(targets[name])} for name in sorted(targets)]


def method_class(name: str) -> type["Estimator"]:
    from .base import Estimator

    return plugins.load_class(name, GROUP, "method", Estimator)


def registered_name(cls: type) -> str | None:
    target = f"{cls.__module__}:{cls.__qualname__}"
    return next((name for name, known in plugins.entry_points(GROUP).items() if known == target), None)


def make_estimator(name: str, **settings: Any) -> "Estimator":
    """A new estimator, by listed name or `path/to/file.py:ClassName`. Keywords are its settings."""
    from ..settings import checked_settings

    cls = method_class(name)
    return cls(**checked_settings(cls, settings, name))

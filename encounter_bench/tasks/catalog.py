"""Task names. Listing them reads YAML and entry points only."""

from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from ..core import plugins
from ..core.config_files import read_yaml, shipped
from ..core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from .task import Task

GROUP = "encounter_bench.tasks"


@cache
def _recipes() -> dict[str, dict[str, Any]]:
    families = [read_yaml(path) for path in shipped("tasks").values()]
    return {name: recipe for family in families for name, recipe in family.items()}


def list_tasks() -> list[dict[str, str]]:
    own = {name: recipe["description"] for name, recipe in _recipes().items()}
    added = {name: plugins.summary(target) for name, target in plugins.entry_points(GROUP).items()}
    return [{"name": name, "description": text} for name, text in (added | own).items()]


def resolve_task(name: str, settings: dict[str, Any]) -> tuple[type["Task"], dict[str, Any]]:
    """The class behind a name or `file.py:Class`, and its checked settings."""
    from ..core.settings import checked_settings
    from .task import Task

    if name in _recipes():
        cls, settings = resolve_name(_recipes()[name]["class"]), _recipes()[name].get("settings", {}) | settings
    elif plugins.is_path(name) or name in plugins.entry_points(GROUP):
        cls = plugins.load_class(name, GROUP, "task", Task)
    else:
        raise unknown_name("task", name, [*_recipes(), *plugins.entry_points(GROUP)])
    return cls, checked_settings(cls, settings, name)


def make_task(name: str, replication: int = 0, seed: int = 0, **settings: Any) -> "Task":
    """One replication of a task, as a LightningDataModule. Its data depend on the arguments alone."""
    if replication < 0 or seed < 0:
        raise InputError(f"The replication ({replication}) and the seed ({seed}) must be 0 or more.")
    cls, settings = resolve_task(name, settings)
    return cls(replication=replication, seed=seed, **settings)

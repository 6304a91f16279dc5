"""Expands a suite into cells. Every name and setting is checked here, before any training."""

import atexit
import hashlib
import itertools
import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ..core import plugins
from ..core.config_files import read_yaml, shipped
from ..core.errors import InputError, unknown_name
from ..core.registry import list_methods, make_estimator
from ..tasks.catalog import TRIAL, list_tasks, make_task, resolve_task
from ..tasks.task import Task
from .fingerprint import code_fingerprint, digest, library_versions, scoring_fingerprint
from .imports import reachable_files
from .suite import MethodEntry, Suite, TaskEntry

_unpacked: dict[str, Path] = {}
_recent_tasks: dict[tuple[str, int, int], Task] = {}
MOST_RECENT_TASKS = 8


def _unpack(key: str, files: dict[str, bytes]) -> Path:
    """A folder that holds the files until this process ends."""
    if key not in _unpacked:
        copy = _unpacked[key] = Path(tempfile.mkdtemp(prefix="encounter-plugin-"))
        atexit.register(shutil.rmtree, copy, ignore_errors=True)
        for name, content in files.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(content)
    return _unpacked[key]


@dataclass(frozen=True)
class Part:
    """A task or a method with its settings.

    It carries a plug-in's `sources`, and the `files` that a task's settings name, so that workers need no shared disk.
    In `settings`, such a file stands as `name#digest of its content`.
    """

    label: str
    name: str
    settings: dict[str, Any]
    fingerprint: str
    sources: dict[str, bytes] = field(default_factory=dict, repr=False)
    files: dict[str, bytes] = field(default_factory=dict, repr=False)

    @cached_property
    def identity(self) -> str:
        return digest([self.portable_name, self.settings, self.fingerprint])

    @property
    def portable_name(self) -> str:
        return Path(self.name).name if self.sources else self.name

    def reference(self) -> str:
        """The name to load it by on this machine: the plug-in's own file if it is here and unchanged, else a copy."""
        if not self.sources:
            return self.name
        folder = plugins.split_path(self.name)[0].parent
        if all((folder / name).is_file() and (folder / name).read_bytes() == v for name, v in self.sources.items()):
            return self.name
        return str(_unpack(self.identity, self.sources) / self.portable_name)

    def make_task(self, replication: int, seed: int) -> Task:
        key = (self.identity, replication, seed)
        if key not in _recent_tasks:
            settings = dict(self.settings)
            for setting, content in self.files.items():
                name = settings[setting].rpartition("#")[0]
                settings[setting] = _unpack(settings[setting], {name: content}) / name
            _recent_tasks[key] = make_task(self.reference(), replication, seed, **settings)
            if len(_recent_tasks) > MOST_RECENT_TASKS:
                del _recent_tasks[next(iter(_recent_tasks))]
        return _recent_tasks[key]


@dataclass(frozen=True)
class Pairing:
    """A method on a task. `tuning` pairings are scored on held-out rows and never see the test rows."""

    task: Part
    method: Part
    metric: str
    selection: str
    seed: int
    tuning: bool = False
    trial_of: str = ""  # The label of the method that is being tuned.

    @property
    def scoring_fingerprint(self) -> str:
        return scoring_fingerprint()

    @cached_property
    def identity(self) -> str:
        scorer = self.scoring_fingerprint
        return digest([self.task.identity, self.method.identity, self.seed, self.tuning, scorer, library_versions()])


@dataclass(frozen=True, slots=True)
class Cell:
    pairing: Pairing
    replication: int


def _part(label: str, name: str, settings: dict[str, Any], cls: type) -> Part:
    if not plugins.is_path(name):
        return Part(label, name, settings, code_fingerprint(cls))
    path, class_name = plugins.split_path(name)
    path = path.resolve()
    files = [file for file in reachable_files(path, {"": path.parent}) if path.parent in file.parents]
    sources = {str(file.relative_to(path.parent)): file.read_bytes() for file in files}
    return Part(label, f"{path}:{class_name}", settings, code_fingerprint(cls), sources)


def _task_parts(entry: TaskEntry) -> Iterator[tuple[Part, str]]:
    for values in itertools.product(*entry.sweep.values()):
        point = dict(zip(entry.sweep, values, strict=True))
        cls, settings = resolve_task(entry.name, entry.settings | point)
        if reserved := {"seed", "replication"} & settings.keys():
            raise InputError(f"{entry.label}: {reserved.pop()!r} is set by the run. Remove it from the task.")
        suffix = "[" + " ".join(f"{key}={value}" for key, value in point.items()) + "]" if point else ""
        if entry.name == TRIAL:
            make_task(entry.name, **settings)  # It refuses a trial that cannot be used.
        yield _with_files(_part(entry.label + suffix, entry.name, settings, cls)), cls.metric


def _with_files(task: Part) -> Part:
    settings, files = dict(task.settings), {}
    for key, value in task.settings.items():
        if isinstance(value, Path) and value.is_file():
            files[key] = value.read_bytes()
            settings[key] = f"{value.name}#{hashlib.sha256(files[key]).hexdigest()[:16]}"
    return replace(task, settings=settings, files=files)


@cache
def _preset(name: str) -> dict[str, Any]:
    if name not in shipped("methods"):
        raise unknown_name("preset", name, shipped("methods"))
    preset, methods = read_yaml(shipped("methods")[name]), [method["name"] for method in list_methods()]
    if unknown := [method for method in preset.get("per_method", {}) if method not in methods]:
        raise unknown_name(f"method in the preset {name}:", unknown[0], methods)
    return preset


def _method_part(entry: MethodEntry, task: TaskEntry, label: str) -> tuple[Part, str]:
    preset = _preset(entry.preset) if entry.preset else {}
    from_preset = preset.get("per_task", {}).get(task.name, preset.get("per_method", {}).get(entry.name))
    own = entry.settings | entry.per_task.get(task.label, {}) | entry.per_task.get(label, {})
    estimator = make_estimator(entry.name, **(from_preset or {}) | own)
    selection = entry.selection or (preset["selection"] if from_preset is not None else "user" if own else "default")
    return _part(entry.label, entry.name, estimator.get_params(deep=False), type(estimator)), selection


def pairings(suite: Suite) -> list[Pairing]:
    tasks = [(entry, *made) for entry in suite.tasks for made in _task_parts(entry)]
    task_labels = [part.label for _, part, _ in tasks]
    for kind, labels in (("tasks", task_labels), ("methods", [entry.label for entry in suite.methods])):
        if repeated := [label for label in labels if labels.count(label) > 1]:
            raise InputError(f"Two {kind} are called {repeated[0]!r}. Give one of them another `label`.")
    known = [*task_labels, *(entry.label for entry in suite.tasks), *(task["name"] for task in list_tasks())]
    listed_only = all(not plugins.is_path(entry.name) and entry.label == entry.name for entry in suite.tasks)
    for name in (name for entry in suite.methods for name in entry.per_task):
        if listed_only and name.partition("[")[0] not in known:
            raise unknown_name("task in per_task:", name, known)
    made = []
    for (task_entry, task, metric), entry in itertools.product(tasks, suite.methods):
        method, selection = _method_part(entry, task_entry, task.label)
        made.append(Pairing(task, method, metric, selection, suite.seed))
    return made


def cells(planned: list[Pairing], replications: range, shard: str | None = None) -> list[Cell]:
    """The cells in an order that ignores how the names were given, dealt round the shards."""
    index, count = parse_shard(shard)
    ordered = sorted(planned, key=lambda pairing: (pairing.method.label, pairing.task.label))
    return [Cell(*pair) for pair in itertools.islice(itertools.product(ordered, replications), index, None, count)]


def parse_shard(shard: str | None) -> tuple[int, int]:
    """Shard N is shard 0, so that arrays may count from 0 or from 1."""
    match = re.fullmatch(r"(\d+)/([1-9]\d*)", "0/1" if shard is None else shard)
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f"--shard {shard!r} must be I/N, with I from 1 to N (or from 0 to N-1), such as 2/8.")
    return int(match[1]) % int(match[2]), int(match[2])

"""Fingerprints of code and data, so that a changed method or task is never served from an old result."""

import ast
import hashlib
import json
import sys
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .imports import OWN_PACKAGES, Roots, used_code

if TYPE_CHECKING:
    from ..tasks.task import Task

LIBRARIES = ("numpy", "scipy", "scikit-learn", "torch", "pytorch-lightning", "econml")


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def data_digest(task: "Task") -> str:
    """Tells whether two results met the same data. Rounded, so that the last bits of another CPU do not matter."""
    parts = [task.train.y, task.train.t, task.train.x, task.train.labels, task.test.y, task.test.effect]
    if task.train.weights is not None:
        parts.append(task.train.weights)
    for labels in (task.train.strata, task.train.clusters):
        parts += [] if labels is None else [np.unique(labels, return_counts=True)[1]]
    return digest([f"{np.square(part).sum():.5g}" for part in parts])[:8]


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name).partition("+")[0] for name in LIBRARIES}


def source_file(cls: type) -> Path | None:
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return Path(file) if file and file.endswith(".py") else None


@cache
def code_fingerprint(cls: type) -> str:
    """Covers the class, its bases, and the definitions that they use from their own packages and ours.

    Comments, docstrings, the places of files, and definitions that the class never reaches do not count.
    """
    statements = []
    for base in cls.__mro__:
        file = source_file(base)
        if file and (base is cls or any(b.__module__.startswith("encounter_bench") for b in base.__mro__)):
            statements += used_code(file, base.__qualname__.partition(".")[0], _roots(base, file))
    return _code_digest(statements)


@cache
def scoring_fingerprint() -> str:
    """Covers the scorer and the metrics. The estimator and the task that it is given have fingerprints of their own."""
    scoring, metrics = Path(__file__).with_name("scoring.py"), Path(__file__).parents[1] / "core/metrics.py"
    return _code_digest(used_code(scoring, "Scorer", {}, within=(scoring, metrics)))


def _roots(cls: type, file: Path) -> Roots:
    top = cls.__module__.partition(".")[0]
    own = {top: Path(sys.modules[top].__path__[0])} if hasattr(sys.modules[top], "__path__") else {"": file.parent}
    ours = {name: Path(sys.modules[name].__path__[0]) for name in OWN_PACKAGES if name in sys.modules}
    # A lone module in site-packages has every installed library as a neighbour.
    return ours if "" in own and file.parent.name == "site-packages" else own | ours


def _code_digest(statements: list[tuple[Path, ast.stmt]]) -> str:
    files: dict[Path, list[ast.stmt]] = {}
    for path, statement in dict.fromkeys(statements):
        files.setdefault(path, []).append(statement)
    return digest(sorted(digest([_text(s) for s in sorted(own, key=lambda s: s.lineno)]) for own in files.values()))


@cache
def _text(statement: ast.stmt) -> str:
    return json.dumps(_shape(statement))


def _shape(node: object) -> object:
    """Like `ast.dump`, without docstrings, and without the empty parts that differ between versions of Python."""
    if isinstance(node, list):
        return [_shape(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return ascii(node)
    if isinstance(node, ast.JoinedStr):
        return ["f", _shape([part for part in node.values if getattr(part, "value", None) != ""])]
    return [
        type(node).__name__,
        {key: _shape(value) for key, value in ast.iter_fields(node) if value not in (None, [])},
    ]


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)

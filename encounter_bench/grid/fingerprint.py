"""Fingerprints of code, so that a changed method or task is never served from an old result."""

import ast
import hashlib
import json
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path

LIBRARIES = ("numpy", "scipy", "scikit-learn", "torch", "pytorch-lightning", "econml")
# Imported by every method, but with no say in a score.
_INERT = {"errors.py", "files.py", "plugins.py", "config_files.py", "registry.py", "saving.py"}
_OWN_PACKAGES: tuple[str, ...] = ("encounter_bench", "encounter_baselines")
_FRAMEWORK = Path(__file__).parents[1]


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:16]


@cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name).partition("+")[0] for name in LIBRARIES}


def source_file(cls: type) -> Path | None:
    file = getattr(sys.modules.get(cls.__module__), "__file__", None)
    return Path(file) if file and file.endswith(".py") else None


@cache
def code_fingerprint(cls: type) -> str:
    """Covers the class, its bases and what they import from their own packages; not comments or docstrings."""
    texts: dict[Path, str] = {}
    for base in cls.__mro__:
        file = source_file(base)
        if file and (base is cls or any(b.__module__.startswith("encounter_bench") for b in base.__mro__)):
            for path in reachable_files(file, _root(base, file)):
                texts.setdefault(path, _code(path, base.__name__ if path == file and _is_plugin(base) else None))
    return digest(sorted(texts.values()))


def _is_plugin(cls: type) -> bool:
    return cls.__module__.startswith("encounter_plugin_")


def _root(cls: type, file: Path) -> dict[str, Path]:
    """Top-level import name -> folder, for the imports to follow. The name '' means any neighbouring file."""
    top = cls.__module__.partition(".")[0]
    own: dict[str, Path] = (
        {top: Path(sys.modules[top].__path__[0])} if hasattr(sys.modules[top], "__path__") else {"": file.parent}
    )
    ours = {name: Path(sys.modules[name].__path__[0]) for name in _OWN_PACKAGES if name in sys.modules}
    # A lone module in site-packages has every installed library as a neighbour.
    return ours if "" in own and file.parent.name == "site-packages" else own | ours


def reachable_files(start: Path, roots: dict[str, Path]) -> list[Path]:
    found, waiting = {start: None}, [start]
    while waiting:
        for path in _imported_files(waiting.pop(), roots):
            inert = _FRAMEWORK in path.parents and (path.name in _INERT or path == _FRAMEWORK / "__init__.py")
            if path not in found and not inert:
                found[path] = None
                waiting.append(path)
    return list(found)


@cache
def _imports(source: bytes) -> list[tuple[int, list[str]]]:
    names: list[tuple[int, list[str]]] = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [(0, alias.name.split(".")) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [(node.level, [*filter(None, (node.module or "").split(".")), a.name]) for a in node.names]
    return names


def _imported_files(file: Path, roots: dict[str, Path]) -> Iterator[Path]:
    for level, parts in _imports(file.read_bytes()):
        if level:
            folder = file.parents[level - 1]
        elif parts[0] in roots:
            folder, parts = roots[parts[0]], parts[1:]
        elif "" in roots and roots[""] in file.parents:
            folder = roots[""]
        else:
            continue
        for depth in range(not level and folder == roots.get(""), len(parts) + 1):
            stem = folder.joinpath(*parts[:depth])
            candidates = [stem / "__init__.py", *([stem.with_suffix(".py")] if depth else [])]
            yield from filter(Path.is_file, candidates)


def _code(path: Path, only_class: str | None) -> str:
    """The file without comments and docstrings. With `only_class`, also without other classes that it never names."""
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:]
    if only_class:
        unused = {n.name: n for n in tree.body if isinstance(n, ast.ClassDef) and n.name != only_class}
        while used := unused.keys() & {
            name.id
            for node in tree.body
            if node not in unused.values()
            for name in ast.walk(node)
            if isinstance(name, ast.Name)
        }:
            unused = {name: node for name, node in unused.items() if name not in used}
        tree.body = [node for node in tree.body if node not in unused.values()]
    return ast.unparse(tree)

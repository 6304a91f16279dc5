"""Follows imports through source files, to find the files and the definitions that a class depends on."""

import ast
import copy
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from .. import _HOMES

# Top-level import name -> folder, for the imports to follow. The name '' means any neighbouring file.
Roots = dict[str, Path]

OWN_PACKAGES = ("encounter_bench", "encounter_baselines")
EVERYTHING = "*"
_FRAMEWORK = Path(__file__).parents[1]
# Imported by every method, but with no say in a score.
_INERT = {
    _FRAMEWORK / "__init__.py",
    *(_FRAMEWORK / f"core/{name}.py" for name in ("errors", "files", "plugins", "config_files", "registry", "saving")),
}
# Importing one of these changes nothing in itself.
_LIBRARIES = {"numpy", "pandas", "scipy", "torch", "math", "warnings"}
_PLAIN_DECORATORS = {"cache", "lru_cache", "contextmanager", "dataclass", "no_grad"}


@cache
def _statements(source: bytes) -> list[ast.stmt]:
    """A module's statements that run, with one import statement for each imported name."""
    statements: list[ast.stmt] = []
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                single = copy.copy(node)
                single.names = [alias]
                statements.append(single)
        elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)) and not _never_runs(node):
            statements.append(node)
    return statements


def _never_runs(node: ast.stmt) -> bool:
    guards = ("TYPE_CHECKING", "__name__ == '__main__'")
    return isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test) in guards


@cache
def _defined_name(statement: ast.stmt) -> str | None:
    """The one name that a statement binds, or None if it may do more, as any call or a registering decorator may."""
    match statement:
        case ast.FunctionDef() | ast.ClassDef():
            used = {ast.unparse(each).partition("(")[0].rpartition(".")[2] for each in statement.decorator_list}
            return statement.name if used <= _PLAIN_DECORATORS else None
        case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
            return None if any(isinstance(node, ast.Call) for node in ast.walk(statement)) else name
        case ast.Import(names=[alias]) if alias.name.partition(".")[0] in _LIBRARIES:
            return alias.asname or alias.name.partition(".")[0]
        case ast.ImportFrom(names=[alias]) if alias.name != EVERYTHING:
            return alias.asname or alias.name
    return None


@cache
def _mentions(statement: ast.stmt) -> tuple[set[str], list[tuple[int, list[str], bool]]]:
    """The names that a statement uses, and (level, dotted path, whether it is a from-import) of its imports."""
    names, imports = set(), []
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            names.add(EVERYTHING if node.id in ("globals", "eval", "exec", "__name__") else node.id)
        elif isinstance(node, ast.Import):
            imports += [(0, alias.name.split("."), False) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = node.module.split(".") if node.module else []
            imports += [(node.level, [*module, alias.name], True) for alias in node.names]
    return names, imports


def _imported(statement: ast.stmt, file: Path, roots: Roots) -> Iterator[tuple[Path, str | None]]:
    """(file, the name taken from it) of each file that a statement imports. A package on the way gives no name."""
    for level, parts, is_from in _mentions(statement)[1]:
        if level:
            folder = file.parents[level - 1]
        elif parts[0] in roots:
            folder, parts = roots[parts[0]], parts[1:]
        elif "" in roots and roots[""] in file.parents:
            folder = roots[""]
        else:
            continue
        if folder == _FRAMEWORK and parts and parts[0] in _HOMES:
            parts = [*_HOMES[parts[0]].split("."), parts[0]]
        for depth in range(not level and folder == roots.get(""), len(parts) + 1):
            stem = folder.joinpath(*parts[:depth])
            # After `import a.b`, all of a is in reach too.
            name = EVERYTHING if depth == len(parts) or not is_from else parts[-1] if depth == len(parts) - 1 else None
            for path in [stem / "__init__.py", *([stem.with_suffix(".py")] if depth else [])]:
                if path not in _INERT and path.is_file():
                    yield path, name


def reachable_files(start: Path, roots: Roots) -> list[Path]:
    """The files that running `start` may import."""
    found = [start]
    for file in found:
        for statement in _statements(file.read_bytes()):
            found += {path: None for path, _ in _imported(statement, file, roots) if path not in found}
    return found


def used_code(start: Path, name: str, roots: Roots, within: tuple[Path, ...] = ()) -> list[tuple[Path, ast.stmt]]:
    """The statements that `name` depends on: the definitions that it reaches, and whatever else their files run."""
    modules = {file: _statements(file.read_bytes()) for file in within or reachable_files(start, roots)}
    waiting: list[tuple[Path, str | None]] = [(start, name)]
    # An import for its side effects alone is never mentioned again. Our own files have none.
    waiting += [(file, None) for file in modules if _FRAMEWORK not in file.parents]
    asked, used = set(), set()
    while waiting:
        file, wanted = request = waiting.pop()
        if request in asked or file not in modules:
            continue
        asked.add(request)
        for statement in modules[file]:
            if wanted == EVERYTHING or _defined_name(statement) in (None, wanted):
                used.add((file, statement))
                waiting += [(file, mentioned) for mentioned in _mentions(statement)[0]]
                waiting += _imported(statement, file, roots)
    # In the files' own order: the order of discovery follows the hashes of strings, which differ between processes.
    return [(file, statement) for file in modules for statement in modules[file] if (file, statement) in used]

"""Finding a function's file, and the modules that it imports, without running any of them."""

import ast
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any, cast

from sepcore.errors import SepcoreError, suggestion
from sepcore.paths import PACKAGE

# The functions that the Python API was handed, by the targets that stand for them in its config.
CALLABLES: dict[str, Callable[..., Any]] = {}


def search_path(target: str) -> list[str]:
    """Return where the function's imports are looked for: beside its file, and in the working directory."""
    place = target.rpartition(":")[0]
    beside = [os.path.dirname(os.path.abspath(os.path.expanduser(place)))] if place.endswith(".py") else []
    return list(dict.fromkeys([*beside, os.getcwd()]))


def is_local(path: str) -> bool:
    """Tell whether a file lies outside the standard library, installed packages and sepcore itself."""
    return not os.path.realpath(path).startswith(_installed())


def project_path(path: str) -> str:
    """Return a path from the working directory if it lies there, so that moving a project changes no key."""
    relative = os.path.relpath(path)
    return os.path.abspath(path) if relative.startswith(os.pardir + os.sep) else relative


@cache
def _installed() -> tuple[str, ...]:
    known = sysconfig.get_paths()
    folders = [known[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(PACKAGE)]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


def file_of(target: str) -> str:
    """Find the file of `file.py:name` or `package.module:name`."""
    place = target.rpartition(":")[0]
    if place.endswith(".py"):
        if not os.path.isfile(path := os.path.expanduser(place)):
            raise SepcoreError(f"there is no file {os.path.abspath(path)}")
        return path
    specs = _specs(place, search_path(target))
    if len(specs) <= place.count(".") or not specs[-1].origin:
        raise SepcoreError(f"there is no module {place} in the working directory, on PYTHONPATH or installed")
    return specs[-1].origin


def definition_of(target: str) -> ast.FunctionDef | None:
    """Find the function's `def`, or None if only running its file would tell. Refuse a name that it cannot have."""
    path, name = file_of(target), target.rpartition(":")[2]
    if not path.endswith(".py"):
        return None
    bound = list(_bindings(_parsed(path).body))
    names = {bound_name for bound_name, _ in bound}
    if name not in names and not names & {"*", "__getattr__"}:
        raise SepcoreError(f'{path} has no "{name}"; {suggestion(name, names)}')
    found = [node for bound_name, node in bound if bound_name == name]
    is_plain = len(found) == 1 and isinstance(found[0], ast.FunctionDef) and not found[0].decorator_list
    return cast(ast.FunctionDef, found[0]) if is_plain else None


def imported_by(target: str) -> tuple[list[str], set[str]]:
    """Return the function's file with the local files that it imports, directly or not, and the other modules."""
    place, search = target.rpartition(":")[0], search_path(target)
    files: dict[str, None] = {}
    others: set[str] = set()
    names: set[str] = set()

    def add_file(path: str, package: str) -> None:
        if os.path.abspath(path) not in files:
            files[os.path.abspath(path)] = None
            for name in _imports(_parsed(path), package) if path.endswith(".py") else ():
                add_module(name)

    def add_module(name: str) -> None:
        if name in names:
            return
        names.add(name)
        specs = _specs(name, search)
        local = [spec for spec in specs if spec.origin and is_local(spec.origin)]
        for spec in local:
            add_file(str(spec.origin), spec.parent or "")
        if not local:
            others.add(name)

    if place.endswith(".py"):
        add_file(file_of(target), "")
    else:
        add_module(place)
    return list(files), others


def strings_in(path: str) -> set[str]:
    """Return the string literals of a module."""
    nodes = ast.walk(_parsed(path)) if path.endswith(".py") else ()
    return {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def _specs(name: str, search: list[str]) -> list[ModuleSpec]:
    """Of each package on the way to a module, and of it, as far as they exist."""
    specs: list[ModuleSpec] = []
    parts = name.split(".")
    if parts[0] in sys.stdlib_module_names:
        return specs
    folders: Iterable[str] | None = [*search, *sys.path]
    for depth, part in enumerate(parts):
        # By its last name alone, since a namespace package would otherwise need its parent imported.
        spec = PathFinder.find_spec(part, list(folders)) if folders else None
        if not depth and not spec:
            spec = importlib.util.find_spec(part)  # An editable installation may have a finder of its own.
        if not spec:
            break
        folders = spec.submodule_search_locations and list(spec.submodule_search_locations)
        specs.append(ModuleSpec(".".join(parts[: depth + 1]), None, origin=spec.origin, is_package=bool(folders)))
    return specs


def _parsed(path: str) -> ast.Module:
    try:
        return ast.parse(Path(path).read_bytes(), path)
    except SyntaxError as error:
        raise SepcoreError(f"{path}, line {error.lineno}: not valid Python ({error.msg})") from None
    except (OSError, ValueError) as error:
        raise SepcoreError(f"{path}: cannot be read as Python: {getattr(error, 'strerror', error)}") from None


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package and package.split(".")):
            base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def _bindings(nodes: Iterable[ast.AST]) -> Iterator[tuple[str, ast.AST]]:
    """The names that a module's own statements bind."""
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.alias):
            yield node.asname or node.name.partition(".")[0], node
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id, node
        else:
            yield from _bindings(ast.iter_child_nodes(node))

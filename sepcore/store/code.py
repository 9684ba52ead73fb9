"""Digests of the code that computes something, and the versions of the libraries that it uses."""

import ast
import hashlib
from functools import cache
from typing import Any

from sepcore.paths import PACKAGE, STATE
from sepcore.store.files import digest_of, file_digest, read_json, write_json

# A module that names such a file runs it, so that counts as an import.
_GRAPH_SUFFIX = ".onnx"
# These decide no result, and nor does any module named `settings`: it declares, and the values are in the key.
_UNKEYED = {
    f"sepcore.{name}" for name in ("errors", "paths", "store.checksums", "store.code", "store.cpu_time", "store.files")
}
# The libraries that can change a number, by import name, with those through which they compute.
_LIBRARIES = {
    "av": ["av"],
    "jiwer": ["jiwer"],
    "mir_eval": ["mir_eval", "scipy"],
    "numpy": ["numpy"],
    "onnxruntime": ["onnxruntime"],
    "peass": ["python-peass", "scipy"],
    "pesq": ["pesq"],
    "pystoi": ["pystoi", "scipy"],
    "scipy": ["scipy"],
    "soundfile": ["soundfile"],
    "soxr": ["soxr"],
    "transformers": ["torch", "transformers"],
}
# Parsing every module would take longer than a small job, so what was found is kept by the digest of its text.
_PARSED = STATE / "syntax.json"
_parsed_now: dict[str, tuple[str, list[str]]] = {}


@cache
def code_digest(module: str) -> str:
    """Digest the syntax of a module of ours and of all that it imports, but not comments, docstrings or layout."""
    return digest_of({name: digest for name, digest in _closure(module).items() if digest})


def library_versions(module: str) -> dict[str, str]:
    """Return the version of each numerical library that a module imports, directly or not."""
    names = {library for name in _closure(module) for library in _LIBRARIES.get(name.partition(".")[0], ())}
    return {name: version for name in sorted(names) if (version := _version(name))}


@cache
def code_of(*modules: str) -> dict[str, Any]:
    """Return what a key holds of the code that computes its artefact."""
    libraries = {name: version for module in modules for name, version in library_versions(module).items()}
    return {"code": digest_of(list(map(code_digest, modules))), "libraries": libraries}


def remember_code() -> None:
    """Save what was parsed, for later processes."""
    if not _parsed_now.keys() <= _parsed_before().keys():
        write_json(_PARSED, _parsed_now)


@cache
def _version(library: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return ""


@cache
def _closure(module: str) -> dict[str, str]:
    """Return the digest of each name that is imported, directly or not; empty for what is no module of ours."""
    digests: dict[str, str] = {}
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in digests and name not in _UNKEYED and not name.endswith(".settings"):
            digests[name], imports = _source(name)
            waiting += imports
    return digests


@cache
def _parsed_before() -> dict[str, Any]:
    return read_json(_PARSED, {})


@cache
def _source(module: str) -> tuple[str, list[str]]:
    """Return the digest of a module or of a network's graph, and the names that it imports."""
    if module.endswith(_GRAPH_SUFFIX) and (graph := PACKAGE / "weights/graphs" / module).is_file():
        return file_digest(str(graph)), []
    path = PACKAGE.parent.joinpath(*module.split(".")).with_suffix(".py")
    if not module.startswith("sepcore.") or not path.is_file():
        return "", []
    text = path.read_bytes()
    name = hashlib.sha256(text).hexdigest()
    if not (found := _parsed_before().get(name)):
        imports: list[str] = []
        found = digest_of(_syntax(ast.parse(text), imports)), imports
    _parsed_now[name] = found
    return found


def _syntax(node: Any, imports: list[str]) -> Any:
    """Return the tree as plain values. Empty fields are left out, since Python's versions differ in which they have."""
    if isinstance(node, ast.Name):  # Half of all nodes.
        return node.id
    if isinstance(node, list):
        return [_syntax(child, imports) for child in node if not _is_docstring(child)]
    if isinstance(node, ast.Constant):
        if isinstance(node.value, str) and node.value.endswith(_GRAPH_SUFFIX):
            imports.append(node.value)
        return [repr(node.value)]
    if not isinstance(node, ast.AST):
        return node
    if isinstance(node, ast.Import):
        imports += [alias.name for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        imports += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
    fields = {"": type(node).__name__}
    for name in node._fields:
        # `ctx` follows from a node's place.
        if name != "ctx" and (value := getattr(node, name, None)):
            fields[name] = _syntax(value, imports)
    return fields


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)

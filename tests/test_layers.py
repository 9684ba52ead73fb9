"""Imports point one way."""

import ast
import subprocess
import sys

from sepcore.io.code import _source
from tests.support.project import REPO

LAYERS = [
    {"errors", "limits", "messages", "manifest", "paths", "installation", "parameters", "process"},
    {"dsp", "compiled"},
    {"factorise", "masks", "metrics", "speech"},
    {"refiner"},
    {"streaming"},
    {"audio", "io"},
    {"stages", "config"},
    {"plan"},
    {"outputs", "speech_training"},
    {"report"},
    {"running"},
    {"cli", "api", "direct", "job", "publish"},
    {"__init__", "__main__"},
]
NUMERICS = {"factorise", "masks", "metrics", "refiner", "speech", "streaming"}
NEVER = dict.fromkeys(("config", "plan", "running", "cli"), NUMERICS | {"compiled", "dsp", "stages"}) | dict.fromkeys(
    ("audio", "io"), NUMERICS
)


def imports():
    for path in sorted((REPO / "sepcore").rglob("*.py")):
        module = ".".join(path.relative_to(REPO).with_suffix("").parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                yield module, node.module
            elif isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)


def test_no_package_imports_one_above_it():
    height = {package: level for level, layer in enumerate(LAYERS) for package in layer}
    ours = [(module, target) for module, target in imports() if target.startswith("sepcore.")]
    pairs = {(module.split(".")[1], target.split(".")[1]) for module, target in ours}
    assert len(pairs) > 30
    assert [(a, b) for a, b in pairs if height[b] > height[a] or b in NEVER.get(a, ())] == []


def test_keys_see_every_import_that_python_does():
    ours = [(module, target) for module, target in imports() if target.startswith("sepcore.")]
    assert [(module, target) for module, target in ours if target not in _source(module)[1]] == []


def test_planning_and_publishing_import_no_numerics():
    code = "import sys, sepcore.running.session, sepcore.publish, sepcore.cli.separate; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], cwd=REPO, capture_output=True, text=True, check=True)
    assert not {"numpy", "h5py", "pandas", "scipy"} & set(loaded.stdout.split())

"""Imports point one way, and each part knows only what it must."""

import ast
import graphlib
import subprocess
import sys
from collections import defaultdict
from functools import cache

from sepcore.store.code import _source
from tests.support.project import REPO

LAYERS = [
    {"errors", "limits", "paths", "names", "values", "config_file", "text", "times"},
    {"dsp"},
    {"audio", "video", "labels"},
    {"store"},
    {"stage"},
    {"methods", "evaluate"},
    {"pipeline", "training"},
    {"cli", "api"},
    {"__init__", "__main__"},
]
METHODS = {path.parent.name for path in REPO.glob("sepcore/methods/*/settings.py")}


@cache
def modules():
    paths = sorted((REPO / "sepcore").rglob("*.py"))
    return [(".".join(path.relative_to(REPO).with_suffix("").parts), ast.parse(path.read_text())) for path in paths]


@cache
def imports():
    return list(_imports())


def _imports():
    known = dict(modules())
    for module, tree in known.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                targets = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            else:
                targets = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            yield from ((module, target) for target in targets if target in known)


def test_no_package_imports_one_above_it():
    height = {package: level for level, layer in enumerate(LAYERS) for package in layer}
    pairs = {(module.split(".")[1], target.split(".")[1]) for module, target in imports()}
    assert len(pairs) > 30
    assert [(a, b) for a, b in pairs if height[b] > height[a] or {a, b} == {"methods", "evaluate"}] == []


def test_no_modules_import_each_other_even_late():
    graph = defaultdict(set)
    for module, target in imports():
        graph[module].add(target)
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 100


def test_the_pipeline_knows_no_method_by_name():
    assert {"nmf", "refiner", "speech"} <= METHODS
    general = ("sepcore.pipeline.", "sepcore.stage.")
    used = {
        target.split(".")[2] for module, target in imports() if module.startswith(general) and ".methods." in target
    }
    assert used and not used & METHODS
    trees = [tree for module, tree in modules() if module.startswith(general)]
    texts = {node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert not texts & {*METHODS - {"masks"}, "best", "plain", "blind", "ideal", "bases", "refiners", "activations"}


def test_keys_see_every_import_that_python_does():
    assert [(module, target) for module, target in imports() if target not in _source(module)[1]] == []


def test_settings_which_are_in_no_key_hold_only_declarations_and_costs():
    classes = [
        node
        for module, tree in modules()
        if module.endswith(".settings") and module != "sepcore.stage.settings"
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    ]
    functions = {own.name for node in classes for own in node.body if isinstance(own, ast.FunctionDef)}
    assert functions == {"work", "further_mb", "modules"}


def loaded_by(*modules):
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", code], cwd=REPO, text=True).split())


def test_planning_and_publishing_import_no_numerics():
    numerics = {"numpy", "h5py", "pandas", "scipy"}
    assert not numerics & loaded_by("sepcore.pipeline.session", "sepcore.cli.separate", "sepcore.cli.project")
    assert not {*numerics, "pydantic"} & loaded_by("sepcore.pipeline.publish")

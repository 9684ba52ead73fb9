"""What is in a key, and what is not."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan
from sepcore.store import code
from tests.support.project import CONFIG, REPO
from tests.support.sounds import melody, write

KEYS = """
import json, sys
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan
nodes = make_plan(checked_config(json.loads(sys.argv[1]))).graph.nodes
print(json.dumps({key: [f"{method}.{node.stage}" for _, method, _ in node.users] for key, node in nodes.items()}))
"""
NMF = {f"plain.{stage}" for stage in ("features", "bases", "activations", "masks", "stems", "review")}
AFTER_NMF = {"best.refiners", "best.masks", "best.stems", "best.review"}


def test_a_key_covers_the_syntax_of_the_code_that_computes_its_artefact_and_no_more(project):
    code = project.folder / "code"
    shutil.copytree(REPO / "sepcore", code / "sepcore")
    methods = {"plain": {}, "best": {"preset": "best"}}
    config = json.dumps({key: CONFIG[key] for key in ("sources", "recordings")} | {"methods": methods})

    def keys():
        environment = os.environ | {"PYTHONPATH": str(code)}
        return json.loads(subprocess.check_output([sys.executable, "-c", KEYS, config], env=environment))

    known = keys()

    def redone(*files, text="\nEDITED = 1\n"):
        for path in (path for file in files for path in code.glob(f"sepcore/{file}")):
            path.write_text(path.read_text() + text)
        new = {key: users for key, users in keys().items() if key not in known}
        known.update(new)
        return {user for users in new.values() for user in users}

    assert redone("**/*.py", text='\n# A comment.\n"""A text."""\n') == set()
    assert (
        redone("**/settings.py", "**/plan.py", "store/manifest.py", "store/model.py", "errors.py", "pipeline/*.py")
        == set()
    )
    assert redone("methods/refiner/*.py") == AFTER_NMF
    assert redone("methods/speech/*.py", "methods/pretrained/*.py") == AFTER_NMF | {"best.speech"}
    assert redone("methods/masks/ratio.py") == AFTER_NMF | {"plain.masks", "plain.stems", "plain.review"}
    assert redone("dsp/stft.py") >= NMF


@pytest.mark.parametrize(
    ("library", "spared"),
    [
        ("mir_eval", {"mixtures", "features", "bases", "activations", "masks", "stems", "review"}),
        ("scipy", {"features", "bases", "activations", "masks", "stems", "review"}),
        ("pandas", {"mixtures", "features", "bases", "activations", "masks", "stems", "review", "scores"}),
        ("numpy", set()),
        ("soxr", set()),
        ("av", set()),
    ],
)
def test_a_new_library_changes_the_stages_that_it_affects(plan, monkeypatch, library, spared):
    before, version = plan().graph.nodes, code._version
    monkeypatch.setattr(code, "_version", lambda name: "99" if name == library else version(name))
    code.code_of.cache_clear()
    after = plan().graph.nodes
    code.code_of.cache_clear()
    assert {node.stage for key, node in before.items() if key in after} == spared


@pytest.mark.parametrize("preset", ["plain", "best", "modulation"])
@pytest.mark.parametrize("listed", [True, False])
def test_no_name_of_a_source_is_in_a_key(project, preset, listed):
    write(project.folder / "audio/high/train/more.wav", melody("high", 0.1))

    def keys(low, high):
        sources = {low: CONFIG["sources"]["low"], high: CONFIG["sources"]["high"]}
        sets = {
            "mixtures": {"duet": {"sources": [low, high], "count": 2}},
            "recordings": {"takes": {"files": "audio/takes", "sources": [low, high] if listed else None}},
        }
        config = {"sources": sources, "methods": {"mine": {"preset": preset}}, "extra": {low: high}}
        return make_plan(checked_config(config | sets)).graph.nodes.keys()

    assert keys("a", "b") == keys("z", "b")


def test_a_networks_graph_is_in_the_keys_of_the_stages_that_run_it():
    assert code._closure("sepcore.methods.speech.masks")["speech_block.onnx"]
    assert "speech_block.onnx" not in code._closure("sepcore.methods.nmf.training")
    assert "onnxruntime" in code.library_versions("sepcore.methods.speech.masks")

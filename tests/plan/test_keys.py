"""What is in a key, and what is not."""

import shutil
import subprocess
import sys

import pytest

from sepcore.config.schema import checked_config
from sepcore.io import code
from sepcore.plan.planner import make_plan
from tests.support.project import CONFIG, REPO
from tests.support.sounds import melody, write

DIGESTS = """
from sepcore.io.code import code_digest
print(*(code_digest(f"sepcore.stages.{name}") for name in ("features", "masks")))
"""


def test_only_the_syntax_of_a_stages_own_code_counts(tmp_path):
    shutil.copytree(REPO / "sepcore", tmp_path / "sepcore", ignore=shutil.ignore_patterns("__pycache__", "*.h5"))

    def digests(file=None, old="", new=""):
        if file:
            text = (tmp_path / "sepcore" / file).read_text()
            assert old in text
            (tmp_path / "sepcore" / file).write_text(text.replace(old, new, 1))
        return subprocess.check_output([sys.executable, "-c", DIGESTS], cwd=tmp_path, text=True).split()

    features, masks = digests()
    digests("masks/ratio.py", '"""', '# A comment.\n\n"""Another docstring. ')
    assert digests("parameters/stages.py", "STAGES = {", 'STAGES = {"new": Stage("new"),') == [features, masks]
    edited = digests("masks/ratio.py", "def ratio_masks(", "def ratio_masks(unused, ")
    assert edited[0] == features and edited[1] != masks


@pytest.mark.parametrize(
    ("library", "spared"),
    [
        ("mir_eval", {"mixtures", "features", "bases", "activations", "masks", "stems"}),
        ("scipy", {"mixtures", "features", "bases", "activations", "masks", "stems"}),
        ("pandas", {"mixtures", "features", "bases", "activations", "masks", "stems", "scores"}),
        ("numpy", set()),
        ("soxr", set()),
        ("av", set()),
    ],
)
def test_a_new_library_changes_the_stages_that_it_affects(plan, monkeypatch, library, spared):
    before, version = plan().graph.nodes, code._version
    monkeypatch.setattr(code, "_version", lambda name: "99" if name == library else version(name))
    code.library_versions.cache_clear()
    after = plan().graph.nodes
    code.library_versions.cache_clear()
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

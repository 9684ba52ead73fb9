"""The settings that the page shows for a method can be pasted into a config."""

import textwrap
from pathlib import Path

import pytest

from sepcore.config_file import parse_config
from sepcore.evaluate.report.methods import method_cards
from sepcore.methods.settings import PRESETS
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan
from tests.support.sounds import melody, write

METHODS = [
    *({"preset": preset} for preset in PRESETS),
    {"preset": "speech", "dereverb": True},
    {"preset": "best", "speech": False, "bases": {"rank": {"né: x": 7}}, "decompose": {"sparsity": 1e-7}},
    {"preset": "continuity", "mask": {"function": "ideas.py:mask", "arguments": {"a": "1e5", "b": "no", "c": 1e-5}}},
    {"seed": 3, "sweep": {"features.hop": [100]}},
]


@pytest.mark.parametrize("examples", [2, 1, 0])
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_pasted_settings_plan_the_same_stems(method, examples):
    Path("ideas.py").write_text("def mask(estimates, **arguments): ...")
    sources = {"voice": {}, "né: x": {}}
    for place, (source, sound) in enumerate(zip(reversed(sources.values()), ("low", "high"), strict=True)):
        source["test"] = str(write(f"{sound}/test.wav", melody(sound, 1)))
        if place < examples:
            source["train"] = str(write(f"{sound}/train.wav", melody(sound, 1, 1)))
    config = {"sources": sources, "mixtures": {"duet": {"sources": list(sources)}}, "sample_rate": 22050}

    def manifest_with(methods):
        return make_plan(checked_config(config | {"report": False} | methods)).manifest

    if method.get("preset") == "adaptive" and not examples:
        pytest.skip("several resolutions need examples")
    first = manifest_with({"methods": {"mine": method}})
    (card,) = method_cards(first)
    second = manifest_with(parse_config("methods:\n  pasted:\n" + textwrap.indent(card.settings, "    "), "pasted"))
    assert second.sets[0].methods[0].stems == first.sets[0].methods[0].stems

import codecs
from dataclasses import replace
from pathlib import Path

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sepcore.config_file import parse_config
from sepcore.errors import SepcoreError
from sepcore.methods.settings import PRESETS
from sepcore.methods.variants import Entry
from sepcore.pipeline.config import Config, checked_config, load_config
from sepcore.pipeline.plan import make_plan
from sepcore.values import merged
from tests.support.project import CONFIG

CLEAN = """\
sources:
  low: {train: audio/low/train}
  hügel: {train: audio/high/train}
recordings:
  takes: {files: audio/takes}
methods:
  mine:
    features: {window: 512, shape: hann}
    decompose: {continuity: 0.00001, tile: true}
"""


def planned(content):
    Path("saved.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return make_plan(load_config([Path("saved.yaml")], {}))


def refusal(call, *arguments, **options):
    with pytest.raises(SepcoreError) as caught:
        call(*arguments, **options)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.00001", "1e-5"),
        CLEAN.replace("512", '"512"').replace("0.00001", "'0.00001'"),
        CLEAN.replace("512", "512.0").replace("true", "Yes"),
        CLEAN.replace("hann", "Hann"),
        CLEAN.replace("hann", "ｈａｎｎ").replace(" ", "\u00a0"),
        CLEAN.replace("audio/", "~/audio/"),
        CLEAN.replace("{window: 512,", "{<<: {window: 512, shape: hamming},"),
        CLEAN + "    mask:\nmixtures:\n",
    ],
    ids=range(13),
)
def test_a_config_means_the_same_however_it_was_saved_or_typed(project, monkeypatch, saved):
    monkeypatch.setenv("HOME", str(project.folder))
    clean, other = planned(CLEAN), planned(saved)
    assert other.graph.nodes.keys() == clean.graph.nodes.keys()
    assert other.manifest.sets[0].methods[0].sources == clean.manifest.sets[0].methods[0].sources


@pytest.mark.parametrize("name", ["no", "on", "2024", "1.10", "007", "1e3"])
def test_names_that_yaml_would_convert_stay_text(project, name):
    text = CLEAN.replace("  low:", f"  {name}:").replace("mine", name)
    (method,) = (
        planned(text.replace("takes}", f"takes, sources: [{name}, hügel], methods: [{name}]}}"))
        .manifest.sets[0]
        .methods
    )
    assert (method.name, set(method.sources)) == (name, {name, "hügel"})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("window:", "windw:", 'methods.mine.features.windw: unknown setting; did you mean "window"?'),
        ("methods:", "method:", 'method: unknown setting; did you mean "methods"?'),
        ("window: 512", "window: 512, window: 256", "line 8: methods.mine.features.window is given twice; keep one"),
        ("    features", "\tfeatures", "line 8: a tab"),
        ("512", "128", "methods.mine.features.hop: 192 is too long for a hann window of 128; use 96 or less"),
        ("512", "-3", "methods.mine.features.window: -3 is under the limit of 16"),
        ("512", "1000000", "methods.mine.features.window: 1000000 is past the limit of 65536"),
        ("512", "51.2", "methods.mine.features.window: expected a whole number, not 51.2"),
        ("0.00001", "'0,5'", "methods.mine.decompose.continuity: expected a number, such as 2 or 0.5, not '0,5'"),
        ("0.00001", "{lwo: 1}", 'methods.mine.decompose.continuity: there is no source "lwo"; did you mean "low"?'),
        ("sources:", "sample_rate: 999999\nsources:", "sample_rate: 999999 is past the limit of 192000"),
        ("audio/takes", "*.wav", "put a glob in quotes"),
        ("mine:", "../x:", "'../x' cannot be a name"),
        ("  low:", "  '..':", "'..' cannot be a name"),
    ],
)
def test_a_mistake_gets_one_line_with_the_key_and_the_mend(project, old, new, message):
    assert message in refusal(planned, CLEAN.replace(old, new))


def test_utf16_with_no_byte_order_mark_is_refused_with_the_mend(project):
    assert "not a YAML file in UTF-8" in refusal(planned, CLEAN.encode("utf-16-le"))


def test_values_with_no_schema_go_by_yaml_1_2():
    text = "extra: {<<: {a: 1e-5}, b: no, c: true, d: 2024-05-01, e: 1:30, f: '5', g: =, h: 010}"
    expected = {"a": 1e-5, "b": "no", "c": True, "d": "2024-05-01", "e": "1:30", "f": "5", "g": "=", "h": 10}
    assert parse_config(text, "typed") == {"extra": expected}


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"preset": "smothed"}, 'did you mean "smoothed"?'),
        ({"bases": {"rank": 10_000}}, "bases.rank: 10000 is past the limit of 8192"),
        ({"context": {"frames": 4}}, "context.frames: a stack is centred"),
        ({"smooth": {"bins": 3}}, "smooth.bins: activations have no frequency axis"),
        ({"smooth": {"target": "mask", "frames": 3}, "mask": {"power": "none"}}, "there is no mask to smooth"),
        ({"preset": "modulation"}, "bases: a method of kind `blind` does not read this"),
        ({"decompose": {"tolerance": 1e-3}}, "needs `solver: batch`"),
        ({"sweep": {"mask.powr": [1]}}, 'sweep.mask.powr: unknown setting; did you mean "power"?'),
        ({"sweep": {"mask.power": [2, "2.0"]}}, "2 is listed twice"),
        ({"sweep": {"seed": list(range(101)), "bases.rank": list(range(1, 101))}}, "past the limit of 10,000"),
    ],
)
def test_a_method_with_no_meaning_is_refused(plan, method, message):
    assert message in refusal(plan, methods={"mine": method})


def test_a_sweep_runs_the_product_of_its_lists_and_shares_what_it_can(plan):
    swept = plan(methods={"mine": {"sweep": {"mask.power": ["2.0", "hard"], "bases.rank.low": [4, 5]}}})
    assert [method.name for method in swept.manifest.sets[0].methods] == [
        f"mine,bases.rank.low={rank},mask.power={power}" for rank in (4, 5) for power in (2, "hard")
    ]
    nodes = swept.graph.nodes.values()
    assert sorted(node.settings.training.rank for node in nodes if node.stage == "bases") == [4, 5, 6]
    assert [sum(node.stage == stage for node in nodes) for stage in ("activations", "masks")] == [4, 8]


def test_a_presets_window_keeps_its_duration_at_another_rate(plan):
    assert plan(sample_rate=48000).variants[0].method.features.window == [1440]


def test_every_ratio_draws_on_the_same_files(plan):
    duet = {"duet": {"ratios_db": [5, -5], "count": 3}}
    planned = plan(mixtures=duet)
    quiet, loud = (node.settings for node in planned.graph.nodes.values() if node.stage == "mixtures")
    assert replace(quiet, ratio_db=5) == loud
    assert [item.name for item in planned.manifest.sets[0].items][2:4] == ["-5dB_002", "5dB_000"]


def key_paths(section, prefix=()):
    for key in section.model_fields:
        yield (*prefix, key)
        if inner := section.sections().get(key):
            names = {"sources": ["low"], "mixtures": ["duet"], "recordings": ["takes"]}.get(key, [])
            yield from key_paths(inner, (*prefix, key, *names))


PATHS = [*key_paths(Config), *key_paths(Entry, ("methods", "mine"))]
WORDS = st.sampled_from([*PRESETS, "low", "high", "mine", "none", "batch", "mask.power", "bases.rank.x", "", "nan"])
# No slash, tilde or dots, so that no drawn path leads out of the project.
TEXT = st.text(st.characters(exclude_characters="/~."), max_size=5)
SCALARS = st.none() | st.booleans() | st.integers(-2, 70) | st.just(10**400) | st.floats() | WORDS | TEXT
VALUES = st.recursive(
    SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2), max_leaves=4
)
fuzz = settings(derandomize=True, deadline=None, max_examples=400, suppress_health_check=list(HealthCheck))


def loads_or_gives_our_error(load):
    try:
        return bool(make_plan(checked_config(load())).graph.nodes)
    except SepcoreError as error:
        return bool(str(error))


@fuzz
@given(st.lists(st.tuples(st.sampled_from(PATHS), VALUES), min_size=1, max_size=2))
def test_any_config_either_loads_or_gives_our_own_error(project, edits):
    config = CONFIG
    for path, value in edits:
        for key in reversed(path):
            value = {key: value}
        config = merged(config, value)
    assert loads_or_gives_our_error(lambda: config)


@fuzz
@given(st.integers(0, 400), st.integers(0, 3), st.text("\t\n :-[]{}*&!|>'\"#%?,\0é", max_size=3))
def test_any_slip_of_the_keyboard_either_loads_or_gives_our_own_error(project, place, cut, typed):
    text = yaml.safe_dump(CONFIG)
    assert loads_or_gives_our_error(lambda: parse_config(text[:place] + typed + text[place + cut :], "typed"))

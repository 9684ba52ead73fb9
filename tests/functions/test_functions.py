"""A user's own functions in place of built-in steps."""

import json
import os
import re
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml

import sepcore
from sepcore.pipeline.config import checked_config, load_config
from sepcore.pipeline.plan import make_plan
from tests.support.project import CONFIG, Project
from tests.support.sounds import RATE, melody, read, si_sdr, write

pytestmark = pytest.mark.xdist_group("functions")
IDEAS = """\
import numpy as np
import scipy.ndimage

import helper


def smooth(values, width):
    return scipy.ndimage.median_filter(values, (width, 1, 1), mode="nearest")


def mask(estimates):
    powers = estimates**helper.POWER + 1e-30
    return powers / powers.sum(1, keepdims=True)


def decompose(magnitudes, bases, updates):
    activations = np.ones((len(magnitudes), len(bases)))
    for _ in range(updates):
        activations *= (magnitudes / (activations @ bases + 1e-20)) @ bases.T / bases.sum(1)
    return activations


def bases(magnitudes, rank, rng):
    return magnitudes[rng.choice(len(magnitudes), rank, replace=False)]


def wrong(values, how):
    if how == "raise":
        return helper.fail()
    return {"shape": values[1:], "nan": values * np.nan, "none": None}[how]
"""
HELPER = "POWER = 2\n\ndef fail():\n    return 1 / 0\n"
FROM_MASKS = {"masks": 2, "stems": 2, "scores": 1}
EXAMPLES = {name: melody(name, 2, 1) for name in ("low", "high")}
LOW, HIGH = melody("low", 1, 4), melody("high", 1, 4)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("first") / "project").with_audio().directly()
    (project.folder / "ideas.py").write_text(IDEAS)
    (project.folder / "helper.py").write_text(HELPER)
    project.run()
    return project


@pytest.fixture
def project(first_run, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(first_run.folder, tmp_path / "project", symlinks=True))
    return Project(tmp_path / "project").directly()


def stem(project, method="mine"):
    return read(project.folder / f"results/stems/takes/{method}/take/low.wav")


def with_method(project, name="mine", **sections):
    project.config["methods"][name] = CONFIG["methods"]["mine"] | sections
    return project


def plan(**sections):
    return make_plan(checked_config(CONFIG | {"methods": {"mine": sections}}))


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        (
            {"smooth": {"target": "mask", "function": "ideas.py:smooth", "arguments": {"width": 5}}},
            {"smooth": {"target": "mask", "filter": "median", "frames": 5}},
        ),
        ({"mask": {"function": "ideas:mask"}}, {"mask": {"power": 2}}),
        (
            {"decompose": {"function": "ideas.py:decompose", "arguments": {"updates": 20}}},
            {"decompose": {"solver": "batch", "iterations": 20}},
        ),
    ],
)
def test_a_function_that_does_what_a_built_in_step_does_gives_its_stems(project, own, built_in):
    before = stem(project)
    with_method(with_method(project, **own), "built_in", **built_in).run()
    assert si_sdr(stem(project, "built_in"), stem(project)) > si_sdr(before, stem(project)) + 15


def test_own_bases_separate_and_their_generator_follows_the_seed(project):
    with_method(project, bases={"function": "ideas.py:bases", "rank": 12}).run()
    first = stem(project)
    assert si_sdr(LOW, first) > 10
    assert sepcore.load_artefact("results/artefacts/bases/takes/mine").arrays["low.0/bases"].shape == (12, 257)
    project.run()
    shutil.rmtree("results")
    project.run()
    np.testing.assert_array_equal(stem(project), first)
    project.config["methods"]["mine"]["seed"] = 1
    project.run()
    assert not np.array_equal(stem(project), first)


def test_an_edit_to_an_imported_module_reruns_that_stage_and_those_after_it(project):
    assert with_method(project, mask={"function": "ideas.py:mask"}).computed() == FROM_MASKS
    before, helper = stem(project), project.folder / "helper.py"
    # Of the same size and time, which Python's own bytecode cache would take for no edit.
    status = helper.stat()
    helper.write_text(HELPER.replace("2", "1"))
    os.utime(helper, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert project.computed() == FROM_MASKS
    with_method(project, "built_in", mask={"power": 1}).run()
    assert si_sdr(stem(project, "built_in"), stem(project)) > si_sdr(before, stem(project)) + 15
    (project.folder / "unused.py").write_text("x = 1")
    assert project.computed() == {}


def test_packages_relative_imports_and_modules_of_one_name_stay_apart(project):
    for folder, power in (("a", 1), ("b", 3)):
        (project.folder / folder).mkdir()
        (project.folder / folder / "ideas.py").write_text(IDEAS)
        (project.folder / folder / "helper.py").write_text(f"POWER = {power}")
    (project.folder / "lab/deep").mkdir(parents=True)
    (project.folder / "lab/deep/own.py").write_text(IDEAS.replace("import helper", "from .. import numbers as helper"))
    (project.folder / "lab/numbers.py").write_text("POWER = 1")
    for name, target in (("a", "a/ideas.py:mask"), ("b", "b/ideas.py:mask"), ("lab", "lab.deep.own:mask")):
        with_method(project, name, mask={"function": target})
    project.run()
    assert si_sdr(stem(project), stem(project, "b")) > 55 > si_sdr(stem(project), stem(project, "a"))
    np.testing.assert_array_equal(stem(project, "lab"), stem(project, "a"))
    (project.folder / "lab/numbers.py").write_text("POWER = 3")
    assert project.computed() == FROM_MASKS
    np.testing.assert_array_equal(stem(project, "lab"), stem(project, "b"))


def test_an_import_that_the_key_cannot_see_is_refused(project):
    (project.folder / "hidden.py").write_text("def mask(estimates):\n    return __import__('helper').POWER * estimates")
    done = with_method(project, mask={"function": "hidden.py:mask"}).run(check=False)
    assert done.returncode == 1 and re.search(
        r"imports \S+helper.py in a way that its cache key cannot see", done.stderr
    )


@pytest.mark.parametrize(
    ("how", "problem"),
    [
        ("raise", "ZeroDivisionError: division by zero (helper.py, line 4: return 1 / 0)"),
        ("shape", "returned the shape (84, 12), where (85, 12) is wanted (ideas.py, line 27)"),
        ("nan", "returned NaN or infinity, first at (0, 0) (ideas.py, line 27)"),
        ("none", "returned nothing, where an array of real numbers is wanted (ideas.py, line 27)"),
    ],
)
def test_a_fault_names_the_function_the_item_and_the_users_line(project, how, problem):
    del project.config["mixtures"]
    done = with_method(project, smooth={"function": "ideas.py:wrong", "arguments": {"how": how}}).run(check=False)
    assert done.returncode == 1
    assert f"methods.mine.smooth.function: ideas.py:wrong, on audio/takes/take.wav: {problem}" in done.stderr


def test_a_test_mixture_is_named_as_in_the_tables(project):
    del project.config["recordings"]
    done = with_method(project, mask={"function": "ideas.py:wrong"}).run(check=False)
    assert "ideas.py:wrong, on 0dB_000: TypeError: wrong() missing 1 required" in done.stderr


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"mask": {"function": "idea.py:mask"}}, r"mask\.function: there is no file \S+idea\.py"),
        ({"mask": {"function": "ideas.py:musk"}}, r'ideas\.py has no "musk"; did you mean "mask"'),
        ({"mask": {"function": "no.such:mask"}}, r"there is no module no\.such"),
        ({"mask": {"function": "ideas.py"}}, "expected file.py:name or package.module:name"),
        ({"mask": {"arguments": {"a": 1}}}, r"mask\.arguments: only a function takes these"),
        ({"mask": {"function": "ideas.py:mask", "power": 2}}, r"mask\.power: `function` takes the place"),
        ({"preset": "best", "mask": {"function": "ideas.py:mask"}}, "the refiner makes the masks"),
        ({"smooth": {"function": "ideas.py:smooth", "target": "none"}}, "smooths nothing"),
        ({"preset": "continuity", "decompose": {"beta": 0}}, r"decompose\.beta: the continuity term"),
        ({"bases": {"beta": 2, "solver": "exemplar"}}, r"bases\.beta: `exemplar` keeps frames"),
        ({"bases": {"beta": 3}}, "past the limit of 2"),
    ],
)
def test_what_cannot_work_is_refused_when_the_config_is_read(project, sections, message):
    with pytest.raises(sepcore.SepcoreError, match=message):
        plan(**sections)


def test_planning_runs_none_of_the_users_code(project):
    (project.folder / "loud.py").write_text("open('ran', 'w')\ndef mask(estimates): ...")
    assert plan(mask={"function": "loud.py:mask"}).graph.nodes and not os.path.exists("ran")


def test_a_recording_too_long_to_hold_whole_is_refused_before_any_work(project, monkeypatch):
    write(project.folder / "audio/takes/long.wav", melody("low", 9))
    monkeypatch.setattr("sepcore.methods.functions.plan.MAX_FUNCTION_VALUES", 6 * 2 * 257 * RATE / 192)
    with pytest.raises(sepcore.SepcoreError, match=r"long\.wav: 0\.1 minutes are too long .* FILE@0-6"):
        plan(mask={"function": "ideas.py:mask"})


def test_arguments_keep_their_types_in_a_file_and_in_a_sweep(project):
    text = """
methods:
  mine:
    smooth: {function: "ideas.py:smooth", arguments: {a: 1e-5, b: "5", c: no, d: [true, 2], e: {f: null}}}
    sweep: {smooth.arguments.width: [3, 5]}
"""
    (project.folder / "own.yaml").write_text(
        yaml.safe_dump({key: CONFIG[key] for key in ("sources", "recordings")}) + text
    )
    variants = make_plan(load_config([project.folder / "own.yaml"], {})).variants
    assert [own.name for own in variants] == ["mine,smooth.arguments.width=3", "mine,smooth.arguments.width=5"]
    expected = {"a": 1e-5, "b": "5", "c": "no", "d": [True, 2], "e": {"f": None}, "width": 3}
    assert repr(variants[0].method.smooth.arguments) == repr(expected)


def test_the_api_takes_a_callable_and_a_saved_model_runs_nothing_by_itself(project):
    calls = []

    def halves(estimates, mixture):
        calls.append(mixture.shape)
        return np.full_like(estimates, 0.5)

    model = sepcore.train(EXAMPLES, RATE, method={"bases": {"rank": 6}, "mask": {"function": halves}})
    np.testing.assert_allclose(model.separate(LOW + HIGH, RATE)["low"], (LOW + HIGH) / 2, atol=1e-6)
    assert calls == [(85, 257)]
    model.save("model.h5")
    with pytest.raises(
        sepcore.SepcoreError, match=r"mask\.function: the model was made with .*halves.*never runs code"
    ):
        sepcore.load_model("model.h5").separate(LOW, RATE)
    again = sepcore.load_model("model.h5", method={"mask": {"function": halves}})
    np.testing.assert_allclose(again.separate(LOW, RATE)["low"], LOW / 2, atol=1e-6)
    without = sepcore.load_model("model.h5", method={"mask": {"function": None}})
    assert si_sdr(LOW, without.separate(LOW + HIGH, RATE)["low"]) > 10


@pytest.mark.parametrize("section", ["bases", "decompose", "smooth", "mask"])
def test_a_model_file_that_was_edited_to_name_a_function_does_not_run_it(project, section):
    (project.folder / "loud.py").write_text("open('ran', 'w')\ndef own(*arrays): ...")
    shutil.copy("results/models/takes/mine.h5", "model.h5")
    with h5py.File("model.h5", "r+") as file:
        header = json.loads(file["model"][()])
        header["settings"][section]["function"] = "loud.py:own"
        del file["model"]
        file["model"] = json.dumps(header)
    project.config["methods"] = {"mine": {"model": "model.h5"}}
    assert project.run(check=False).returncode == (0 if section == "bases" else 2)
    assert not os.path.exists("ran")


def test_a_refiner_is_trained_with_the_functions_that_it_will_follow(project):
    lengths = []

    def decompose(magnitudes, bases):
        lengths.append(len(magnitudes))
        return magnitudes @ bases.T

    method = {"preset": "best", "speech": False, "bases": {"rank": 6}, "refine": {"steps": 5, "width": 4}}
    model = sepcore.train(EXAMPLES, RATE, method=method | {"decompose": {"function": decompose}}, cores=1)
    trained = len(lengths)
    assert si_sdr(LOW, model.separate(LOW + HIGH, RATE)["low"]) > 10
    assert trained and lengths[trained:] == [33]


def test_permute_scores_any_methods_stems_in_their_best_order(project):
    swapped = {"low": CONFIG["sources"]["low"] | {"train": "audio/high/train"}}
    project.config["sources"] = swapped | {"high": CONFIG["sources"]["high"] | {"train": "audio/low/train"}}
    with_method(project, "free", permute=True).run()
    means = pd.read_csv("results/scores.csv").groupby("method")["si_sdr"].mean()
    assert means["mine"] < 0 and means["free"] > 10

"""The files that a user's function reads are in its key."""

import shutil

import numpy as np
import pytest

from sepcore.pipeline import direct
from tests.support.project import Project
from tests.support.sounds import read, write

IDEAS = """\
import os
from pathlib import Path

import numpy as np
import soundfile

{top}

def mask(estimates, **arguments):
    return np.full_like(estimates, {gain})
"""
WORKED_OUT = "float(open(os.path.join('data', 'gain' + '.txt')).read())"


def set_gain(project, gain):
    write(project.folder / "data/gain.wav", np.float32([gain]))
    (project.folder / "data/gain.txt").write_text(str(gain))


def project_with(folder, gain, top="", /, **arguments):
    project = Project(folder).with_audio().directly()
    del project.config["mixtures"]
    project.config["methods"]["mine"]["mask"] = {"function": "ideas.py:mask", "arguments": arguments}
    (folder / "ideas.py").write_text(IDEAS.format(gain=gain, top=top))
    set_gain(project, 0.5)
    return project


def gain_of(project):
    stem = read(project.folder / "results/stems/takes/mine/take/low.wav")
    return round(float(stem.std() / read(project.folder / "audio/takes/take.wav").std()), 3)


@pytest.mark.parametrize(
    ("gain", "top", "arguments"),
    [
        ("soundfile.read(arguments['files'][0])[0][0]", "", {"files": ["data/gain.wav"]}),
        ("soundfile.read(arguments['folder'] + '/gain.wav')[0][0]", "", {"folder": "data", "root": "."}),
        ("soundfile.read(Path(__file__).parent / 'data/gain.wav')[0][0]", "", {}),
        (WORKED_OUT, "", {}),
        ("GAIN", f"GAIN = {WORKED_OUT}", {}),
    ],
    ids=["argument", "folder", "literal", "worked out", "on import"],
)
def test_an_edit_to_a_data_file_reruns_the_function_and_going_back_costs_nothing(tmp_path, gain, top, arguments):
    project = project_with(tmp_path, gain, top, **arguments)
    project.run()
    assert project.computed() == {} and gain_of(project) == 0.5
    original = (tmp_path / "data/gain.wav").read_bytes()
    set_gain(project, 0.25)
    assert project.computed() == {"masks": 1, "stems": 1} and gain_of(project) == 0.25
    set_gain(project, 0.5)
    (tmp_path / "data/gain.wav").write_bytes(original)
    assert project.computed() == {} and gain_of(project) == 0.5


def test_a_file_that_was_looked_for_counts_once_it_is_there(tmp_path):
    top = "try:\n    GAIN = float(open('mine' + '.txt').read())\nexcept OSError:\n    GAIN = 0.5"
    project = project_with(tmp_path, "GAIN", top)
    project.run()
    (tmp_path / "mine.txt").write_text("0.25")
    project.run()
    assert gain_of(project) == 0.25


def test_a_log_that_the_function_writes_is_in_no_key(tmp_path):
    project = project_with(tmp_path, "0.5 * Path('calls.log').open('a').write('x')")
    project.run()
    assert (tmp_path / "calls.log").exists() and project.computed() == {}


def test_projects_that_share_a_cache_each_get_their_own_data(tmp_path):
    first, second = (project_with(tmp_path / name, WORKED_OUT) for name in "ab")
    set_gain(second, 0.25)
    for project in (first, second):
        project.config["cache"] = str(tmp_path / "cache")
        project.run()
    assert (gain_of(first), gain_of(second)) == (0.5, 0.25)


def test_an_edit_is_followed_though_the_cache_was_deleted(tmp_path):
    project = project_with(tmp_path, WORKED_OUT)
    project.run()
    shutil.rmtree(tmp_path / "results/cache")
    set_gain(project, 0.25)
    project.run()
    assert gain_of(project) == 0.25


def test_an_edit_after_planning_stores_nothing(tmp_path, monkeypatch):
    project, compute_all = project_with(tmp_path, "float(open('data/gain.txt').read())"), direct.compute_all

    def edit_first(*arguments, **options):
        set_gain(project, 0.25)
        compute_all(*arguments, **options)

    monkeypatch.setattr(direct, "compute_all", edit_first)
    assert "data/gain.txt: changed after this run was planned" in project.run(check=False).stderr
    assert not [stage for stage, _ in project.artefacts() if stage == "masks"]


def test_an_argument_may_name_audio_that_is_also_separated(tmp_path):
    project = project_with(tmp_path, "0.5", like="audio/more.wav")
    shutil.copy(tmp_path / "audio/takes/take.wav", tmp_path / "audio/more.wav")
    project.config["recordings"]["zebra"] = {"files": "audio/more.wav", "sources": ["low", "high"]}
    project.run()
    assert read(tmp_path / "results/stems/zebra/mine/more/low.wav").std() > 0

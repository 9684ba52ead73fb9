"""What a training does before its first step: it takes its folder, finds its device, and loads where it starts from."""

import subprocess
import sys
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
import yaml

from sepcore.errors import SepcoreError
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.settings import SPEECH, SpeechTraining
from sepcore.training import workflow
from tests.support.project import REPO
from tests.support.sounds import melody, write

pytestmark = pytest.mark.xdist_group("torch")


@pytest.fixture
def start(require, tmp_path):
    require(find_spec("torch"), 'the extra "train"')
    from sepcore.training.loop import Run
    from sepcore.training.speech.recipe import Recipe

    def started(audio=None, **changes):
        settings = SpeechTraining(voices="a", backgrounds="b", out=str(tmp_path), **changes)
        run = Run(SPEECH, settings, Recipe(settings, None, None), audio or {})
        run.curve = run.curve or [{"step": 1}]
        return run

    return started


def test_a_second_training_waits_before_it_writes_to_the_same_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(workflow, "record_messages", lambda: None)
    write("voices/one.wav", melody("low", 1))
    for seed in (1, 2):
        (tmp_path / f"{seed}.yaml").write_text(f"voices: voices\nbackgrounds: voices\nseed: {seed}")
    first = workflow.plan_training("speech", [tmp_path / "1.yaml"])
    code = f"import sys; sys.path.insert(0, {str(REPO)!r}); from sepcore.training.workflow import *\n"
    code += "plan_training('speech', [Path('2.yaml')])"
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.PIPE, text=True) as second, first.lock:
        assert "waiting for another training in speech_model" in second.stderr.readline()
        assert workflow.read_json(first.path)["settings"]["seed"] == 1
    assert second.returncode == 0 and workflow.read_json(first.path)["settings"]["seed"] == 2


@pytest.mark.parametrize("out", ["{run}", "a/<results>"])
def test_an_out_that_snakemake_would_expand_is_refused(tmp_path, out):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"voices": "a", "backgrounds": "b", "out": out}))
    with pytest.raises(SepcoreError, match="out: Snakemake takes"):
        workflow.read_settings(SPEECH, [tmp_path / "config.yaml"])


@pytest.mark.slow
@pytest.mark.parametrize("device", ["cuda:99", "gpu", "meta"])
def test_a_device_that_is_not_there_is_named(start, device):
    with pytest.raises(SepcoreError, match=f'device: torch finds no "{device}" on this machine'):
        start(device=device)


@pytest.mark.slow
def test_a_training_can_start_from_the_built_in_weights(start, tmp_path):
    run = start(start_from="built-in")
    run._save()
    built_in = read_weights(SPEECH, SPEECH.weights)
    with h5py.File(tmp_path / "checkpoint.h5") as checkpoint:
        for name in ("bands", "blocks.7.across.enter"):
            np.testing.assert_array_equal(checkpoint[f"network.{name}"], built_in[name])
    (tmp_path / "checkpoint.h5").unlink()
    with pytest.raises(SepcoreError, match=r"start_from: .* another `shape`"):
        start(start_from="built-in", shape={"channels": 8})


@pytest.mark.slow
def test_a_checkpoint_that_knew_fewer_kinds_of_audio_resumes_only_without_them(start):
    start({"voices": "key"})._save()
    start({"voices": "key", "devices": ""})
    with pytest.raises(SepcoreError, match="devices: not what"):
        start({"voices": "key", "devices": "key"})

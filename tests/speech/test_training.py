"""The training workflow, and the network without torch against the one in it."""

import csv
import os
import signal
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import pytest
import yaml

import sepcore
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.masks import voice_in
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_GRID, Shape
from tests.support.project import REPO, Project
from tests.support.sounds import RATE, read, write

pytestmark = pytest.mark.slow

AUDIO = REPO / "demo/audio"
TINY = {
    "voices": str(AUDIO / "speech/train"),
    "backgrounds": [str(AUDIO / "piano/train")],
    "rooms": "room.wav",
    "shape": {"channels": 8, "squeezed": 1, "hidden": 8, "dilations": [2]},
    "steps": 24,
    "clips": 2,
    "rate": 0.05,
    "check_every": 4,
    "check_clips": 2,
}


@pytest.fixture(autouse=True)
def _needs_torch():
    if not find_spec("torch"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)('needs the extra "train"')


def test_the_exported_network_gives_the_voice_that_the_training_code_gives():
    import torch

    from sepcore.methods.speech.network import Network as Exported
    from sepcore.training.speech.loss import batch_of, estimate
    from sepcore.training.speech.mixtures import LENGTH, Mixture
    from sepcore.training.speech.network import Network

    # Cut just short of the next frame, so that both see the same frames.
    voice, piano = (np.resize(read(next((AUDIO / f"{name}/test").iterdir())), LENGTH) for name in ("speech", "piano"))
    voice[-SPEECH_GRID.hop :] = piano[-SPEECH_GRID.hop :] = 0
    weights, network = read_weights(SPEECH, SPEECH.weights), Network(Shape())
    network.load_state_dict({name: torch.as_tensor(weights[name]) for name in network.state_dict()})
    with torch.no_grad():
        (expected,) = estimate(network, batch_of([Mixture(voice, piano)], "cpu")).numpy()
    found, _ = voice_in((voice + piano)[: 1 - SPEECH_GRID.hop], RATE, Exported(weights))
    assert np.std(expected) > 0.5 * np.std(voice)
    np.testing.assert_allclose(found[: len(expected)], expected, atol=1e-4)


def test_the_exported_network_takes_out_the_room_that_the_training_code_does_and_training_has_helped(tmp_path):
    import torch

    from sepcore.methods.dereverb.network import dereverb_network
    from sepcore.methods.dereverb.settings import DEREVERB, DereverbTraining
    from sepcore.methods.dereverb.stems import with_reverb
    from sepcore.training.bank import Bank, Library, write_bank
    from sepcore.training.dereverb import recipe as training
    from sepcore.training.speech.mixtures import Mixture
    from tests.speech.test_dereverb import WET

    write_bank(tmp_path / "bank.h5", sorted((AUDIO / "speech/train").iterdir()), 0.1, pytest.fail)
    library = Library(*[[Bank(tmp_path / "bank.h5", False)]] * 2, [], [])
    recipe = training.Recipe(DereverbTraining(voices="a", backgrounds="b", check_clips=2), library, library)
    weights, untrained, network = read_weights(DEREVERB, DEREVERB.weights), recipe.network(), recipe.network()
    network.load_state_dict({name: torch.as_tensor(weights[name]) for name in network.state_dict()})
    wet = np.r_[WET[: 127 * SPEECH_GRID.hop], np.zeros(SPEECH_GRID.hop, np.float32)]
    with torch.no_grad():
        batch = training.batch_of([Mixture(wet, 0 * wet)], "cpu", training._analysed)
        (expected,) = training._estimate(network, batch).numpy()
        before, after = (recipe.loss(own, list(map(np.random.default_rng, range(4)))) for own in (untrained, network))
        assert after < before
        assert recipe.validate(network)["snr_of_dry_speech_db"] > recipe.validate(untrained)["snr_of_dry_speech_db"]
    (found,) = with_reverb([wet[: 1 - SPEECH_GRID.hop, None, None]], RATE, [0], dereverb_network(weights))
    np.testing.assert_allclose(found[: len(expected), 0, 0], expected, atol=2e-4)


@pytest.mark.parametrize(
    ("shape", "blocks"), [({}, [0, 1, 3, 4, 6, 7]), ({"dilations": [8, 16]}, [3, 4]), ({"dilations": [8, 8]}, [])]
)
def test_the_network_for_rooms_begins_as_the_speech_models_blocks_with_the_same_dilations(shape, blocks):
    from sepcore.methods.dereverb.settings import DereverbTraining
    from sepcore.training.dereverb.recipe import Recipe

    settings, speech = DereverbTraining(voices="a", backgrounds="b", shape=shape), read_weights(SPEECH, SPEECH.weights)
    found = [
        place
        for block in Recipe(settings, None, None).network().blocks
        for place in range(len(Shape.dilations))
        if all(np.array_equal(own, speech[f"blocks.{place}.{name}"]) for name, own in block.state_dict().items())
    ]
    assert found == blocks


def test_the_disturbance_ranks_faults_as_pesq_does():
    import torch
    from pesq import pesq

    from sepcore.training.speech.loss import _disturbance, _power

    voice = read(REPO / "demo/audio/speech/test/sentence_1.flac")
    hiss = np.random.default_rng(0).standard_normal(len(voice), np.float32) * voice.std()
    faulty = np.stack([0.8 * voice, *(voice + hiss * size for size in (0.003, 0.03, 0.3))])
    clean, noisy = (_power(torch.from_numpy(own)[None]) for own in (voice, voice + hiss))
    disturbance = _disturbance(_power(torch.from_numpy(faulty)), clean, noisy).numpy()
    assert disturbance.argsort().tolist() == np.argsort([-pesq(RATE, voice, own) for own in faulty]).tolist()


def test_a_killed_training_resumes_on_more_cores_to_the_same_weights_which_a_config_can_name(tmp_path):
    project = Project(tmp_path)
    write(tmp_path / "room.wav", np.exp(-np.arange(800) / 100) * np.random.default_rng(0).uniform(-1, 1, 800))
    for name in ("whole", "killed"):
        (tmp_path / f"{name}.yaml").write_text(yaml.safe_dump(TINY | {"out": name}))
    project.sepcore("train-speech", "whole.yaml", "--cores", 1)
    with (tmp_path / "whole/curve.csv").open() as file:
        curve = list(csv.DictReader(file))
    assert [int(row["step"]) for row in curve] == list(range(4, 25, 4))
    assert float(curve[-1]["snr_at_10_db"]) > float(curve[0]["snr_at_10_db"]) + 1
    assert (tmp_path / "whole/curve.png").stat().st_size

    command = [sys.executable, "-m", "sepcore", "train-speech", "killed.yaml", "--cores", "1"]
    environment = os.environ | {"PYTHONPATH": str(REPO)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, start_new_session=True) as run:
        while not (tmp_path / "killed/checkpoint.h5").exists():
            assert run.poll() is None
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGKILL)
    assert not (tmp_path / "killed/weights.h5").exists()
    resumed = project.sepcore("train-speech", "killed.yaml", "--cores", 2)
    assert "step 24," in resumed.stdout and "step 4," not in resumed.stdout
    whole, killed = (read_weights(SPEECH, tmp_path / name / "weights.h5") for name in ("whole", "killed"))
    assert whole.keys() == killed.keys() and all(np.array_equal(whole[name], killed[name]) for name in whole)

    mixture = read(AUDIO / "speech/test/sentence_1.flac")
    own = {"preset": "speech", "speech_model": str(tmp_path / "whole/weights.h5")}
    tiny, shipped = (sepcore.train({"a": None, "b": None}, RATE, method=method) for method in (own, "speech"))
    assert np.std(tiny.separate(mixture, RATE)["b"]) > 3 * np.std(shipped.separate(mixture, RATE)["b"])

    (tmp_path / "whole.yaml").write_text(yaml.safe_dump(TINY | {"out": "whole", "seed": 1}))
    refused = project.sepcore("train-speech", "whole.yaml", check=False)
    assert refused.returncode and "seed: not what whole/checkpoint.h5 was trained with" in refused.stderr
    assert "Building DAG" not in resumed.stderr + refused.stderr

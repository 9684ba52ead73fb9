"""The exported graphs, and how ONNX Runtime runs them."""

import os
import pickle
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from sepcore.methods.pretrained.graph import GRAPHS
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.masks import voice_masks
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import Shape
from tests.support.project import REPO
from tests.support.sounds import melody

FEATURES = np.random.default_rng(0).standard_normal((600, 8, 384), np.float32)
SMALL = read_weights(SPEECH, REPO / "tests/stored/2/networks/speech.h5")


@pytest.fixture
def torch(require):
    require(find_spec("torch") and find_spec("onnxscript"), 'the extra "authoring"')
    import torch

    return torch


@pytest.mark.slow
@pytest.mark.xdist_group("torch")
def test_the_graphs_that_ship_are_those_of_the_source(torch):
    from sepcore.training.export import exported, parts

    assert {path.name for path in GRAPHS.iterdir()} == set(parts())
    assert [file for file, part in parts().items() if exported(part) != (GRAPHS / file).read_bytes()] == []


@pytest.mark.slow
@pytest.mark.xdist_group("torch")
@pytest.mark.parametrize("frames", [1, 127, 128, 129, 600])
@pytest.mark.parametrize("shape", [Shape(1, 1, 1, (1,)), Shape(17, 3, 50, (128, 2, 77))])
def test_any_sizes_and_any_length_give_the_mask_that_torch_gives(torch, shape, frames):
    from sepcore.training.speech import network

    torch.manual_seed(0)
    module = network.Network(shape).requires_grad_(False)
    weights = {name: values.numpy() for name, values in module.state_dict().items()}
    (expected,) = torch.complex(*module(torch.from_numpy(FEATURES[None, :frames]))).numpy()
    found = Network(weights | {"dilations": np.array(shape.dilations)}).mask(FEATURES[:frames])
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_frame_changes_the_masks_as_far_as_the_networks_reach_and_no_further():
    network, changed = Network(SMALL | {"dilations": np.array([3, 1, 20])}), FEATURES.copy()
    changed[300] = 0
    frames = np.flatnonzero((network.mask(changed) != network.mask(FEATURES)).any(1))
    assert (frames.min(), frames.max()) == (300 - network.reach, 300 + network.reach)


def test_masks_are_the_same_on_any_number_of_threads():
    network, signal = Network(SMALL), np.tile(melody("low", 20)[:, None], 16)
    one, three = (list(voice_masks([signal], network, threads)) for threads in (1, 3))
    assert len(one) > 3
    np.testing.assert_array_equal(np.vstack(one), np.vstack(three))


def test_a_network_can_be_sent_to_another_process():
    network = Network(SMALL)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(network)).mask(FEATURES), network.mask(FEATURES))


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_a_network_starts_no_thread_leaves_no_file_and_imports_no_training_library(tmp_path):
    """By the runtime's Privacy.md, its telemetry has an uploader and stores a device's identifier."""
    code = """
import os, sys
import numpy as np
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH
before = len(os.listdir("/proc/self/task"))
network = Network(read_weights(SPEECH, SPEECH.weights))
network.mask(np.ones((300, 8, 384), np.float32))
started = len(os.listdir("/proc/self/task")) - before
print(started, os.environ["ORT_DISABLE_TELEMETRY"], *{"torch", "onnx"} & set(sys.modules))
"""
    environment = {"HOME": str(tmp_path), "TMPDIR": str(tmp_path), "PYTHONPATH": str(REPO), "PATH": os.defpath}
    done = subprocess.run([sys.executable, "-Bc", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("0 1\n", "")
    assert list(tmp_path.iterdir()) == []

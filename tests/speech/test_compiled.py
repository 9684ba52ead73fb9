"""The compiled loops of long recordings, held to the numpy code that short ones use."""

import subprocess
import sys

import numpy as np
import pytest
import soxr

import sepcore
from sepcore.dsp import compiling as compiling
from sepcore.dsp.bands import Bands
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import istft, stft
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.refiner import features as features
from sepcore.methods.refiner import network
from sepcore.methods.speech.features import features_of, mean_around
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_GRID
from tests.speech.test_speech_preset import MIXTURE, PIANO, VOICE
from tests.speech.test_with_examples import PLAYING, QUICK, SPEAKER
from tests.support.project import REPO
from tests.support.sounds import RATE, si_sdr

pytestmark = pytest.mark.xdist_group("compiled")
RNG = np.random.default_rng(0)


def both_ways(work):
    plain = work()
    with compiling.audio_of(3600):
        assert compiling.use_kernels()
        return plain, work()


@pytest.mark.parametrize("samples", [1, 700, len(VOICE)])
@pytest.mark.parametrize("channels", [1, 3])
def test_the_pretrained_model_gives_the_same_mask(samples, channels):
    audio = np.stack([MIXTURE, VOICE * 1e-3, -PIANO][:channels], axis=1)[-samples:]
    spectra = stft(np.pad(audio, ((4 * RATE * (samples > 700), 0), (0, 0))) / np.abs(audio).max(), SPEECH_GRID)
    plain, compiled = both_ways(lambda: features_of(spectra))
    np.testing.assert_allclose(compiled, plain, atol=2e-3)
    model = Network(read_weights(SPEECH, SPEECH.weights))
    np.testing.assert_allclose(*both_ways(lambda: model.mask(plain)), atol=1e-4)


@pytest.mark.parametrize(("sources", "voices"), [(2, ()), (2, (1,)), (3, (0, 2))])
def test_the_refiner_sees_the_same_measures(sources, voices):
    grid, channels = Grid(256, 64, 256, "hann"), RNG.standard_normal((2, 2000, sources + bool(voices)), np.float32)
    for plain, compiled in zip(
        *both_ways(lambda: features.band_means(channels, grid, Bands(129, 9), voices)), strict=True
    ):
        np.testing.assert_allclose(compiled, plain, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("frames", "bands"), [(1, 1), (7, 10), (150, 37)])
def test_the_refiner_gives_the_same_masks_up_to_its_edges(frames, bands):
    block = RNG.standard_normal((frames, bands, 5), np.float32)
    weights = network.initial_weights(block, 3, 8, RNG)
    weights |= {
        name: RNG.standard_normal(weights[name].shape, np.float32) / 2 for name in ("biases", "bands", "output")
    }
    for masks in both_ways(lambda: network.predict(weights, block)):
        np.testing.assert_allclose(masks, network.forward(weights, block).masks, atol=1e-4)


def test_a_padded_transform_is_undone():
    grid = Grid(480, 192, 512, "hamming")
    for signal in both_ways(lambda: istft(stft(VOICE, grid), grid, len(VOICE))):
        np.testing.assert_allclose(signal, VOICE, atol=1e-6)


def test_means_leave_out_silent_frames():
    values, sounding = np.float32([[1], [2], [9], [4], [9], [9], [9]]), np.float32([[1], [1], [0], [1], [0], [0], [0]])
    for means in both_ways(lambda: mean_around(values, sounding, 1)):
        assert means.ravel().tolist() == [1.5, 1.5, 3, 4, 4, 0, 0]


def test_a_long_recording_gets_the_same_stems_on_any_number_of_cores(monkeypatch):
    model = sepcore.train({"voice": SPEAKER, "piano": PLAYING}, RATE, method=QUICK, cores=1)
    audio = soxr.resample(np.stack([MIXTURE, VOICE - PIANO], axis=1), RATE, 44100)
    loads, load = [], compiling._has_numba
    monkeypatch.setattr(compiling, "_has_numba", lambda: loads.append(1) or load())
    plain = model.separate(audio, 44100, cores=2)["voice"]
    assert not loads
    monkeypatch.setattr(compiling, "_WORTH_LOADING_SECONDS", 1)
    one, two = (model.separate(audio, 44100, cores=cores)["voice"] for cores in (1, 2))
    assert loads
    np.testing.assert_array_equal(one, two)
    assert si_sdr(plain.ravel(), one.ravel()) > 70


@pytest.mark.parametrize(
    ("hindrance", "answer"),
    [
        ("import sys; sys.modules['numba'] = None", "False 1.0"),
        ("from numba.core.caching import CacheImpl; CacheImpl._locator_classes = []", "True 1.0"),
    ],
)
def test_it_works_without_numba_and_without_a_folder_for_its_cache(hindrance, answer):
    code = f"""{hindrance}
import numpy as np
from sepcore.dsp.compiling import audio_of
from sepcore.dsp.compiling import use_kernels
from sepcore.methods.speech.features import mean_around
with audio_of(3600):
    print(bool(use_kernels()), mean_around(*np.ones((2, 5, 1), np.float32), 1).mean())
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=REPO, capture_output=True, text=True)
    assert done.stdout.strip() == answer, done.stderr

"""Weights of other sizes than the built-in ones, as an earlier release wrote them, give the results that it gave.

The weights are random. Never make these files again.
"""

from pathlib import Path

import numpy as np
import pytest

import sepcore
from sepcore.dsp.stft import stft
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speakers.embedding import Embedder
from sepcore.methods.speakers.separator import Separator
from sepcore.methods.speakers.settings import EMBEDDING, SEPARATOR
from sepcore.methods.speech.shape import SPEECH_GRID
from tests.support.sounds import RATE, melody

FOLDER = Path(__file__).parent / "2/networks"
MIXTURE = melody("low", 2.5, 4) + melody("high", 2.5, 4)
SPECTRA = stft(MIXTURE[:, None], SPEECH_GRID)


@pytest.fixture(scope="module")
def then():
    with np.load(FOLDER / "results.npz") as results:
        return dict(results)


def trained(**settings):
    method = {"preset": "speech", "speech_model": str(FOLDER / "speech.h5"), **settings}
    return sepcore.train({"voice": None, "rest": None}, RATE, method=method, speech="voice")


def test_a_speech_model_gives_its_stem(then):
    np.testing.assert_allclose(trained().separate(MIXTURE, RATE)["voice"][::7], then["speech"], atol=2e-5)


@pytest.mark.parametrize("is_saved", [False, True])
def test_a_dereverb_network_gives_its_stems_from_a_weights_file_or_a_saved_model(then, is_saved, monkeypatch):
    # That release gave WPE short audio as it does long audio now.
    monkeypatch.setattr("sepcore.methods.dereverb.wpe._MIN_ACTIVE_FRAMES", 0)
    if is_saved:
        model = sepcore.load_model(FOLDER / "model.h5")
    else:
        model = trained(dereverb=True, dereverb_model=str(FOLDER / "dereverb.h5"))
    stems = model.separate(MIXTURE, RATE)
    np.testing.assert_allclose(stems["voice"][::7], then["dry"], atol=2e-4)
    np.testing.assert_allclose(stems["reverb"][::7], then["reverb"], atol=2e-4)


def test_a_separator_gives_its_masks(then):
    masks = Separator(read_weights(SEPARATOR, FOLDER / "separator.h5")).masks_for(SPECTRA)
    np.testing.assert_allclose(masks[::5, :, ::7], then["separator"], atol=2e-3)


def test_an_embedding_gives_its_states_and_its_vector(then):
    embedder = Embedder(read_weights(EMBEDDING, FOLDER / "embedding.h5"))
    states, powers = embedder.steps(np.abs(SPECTRA[:, 0]) ** 2)
    np.testing.assert_allclose(states, then["states"], atol=1e-4)
    np.testing.assert_allclose(embedder.pooled(states, powers), then["embedding"], atol=1e-4)

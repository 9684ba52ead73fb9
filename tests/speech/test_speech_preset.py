"""The pretrained model alone, on the demo's audio, which it was not trained on."""

import os
from dataclasses import replace

import h5py
import numpy as np
import pytest
import soxr

import sepcore
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech import masks as speech
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH
from tests.support.project import REPO, Project
from tests.support.sounds import RATE, read, si_sdr, write

VOICE = read(REPO / "demo/audio/speech/test/sentence_1.flac")
PIANO = read(REPO / "demo/audio/piano/test/harbour.flac")[: len(VOICE)]
MIXTURE = VOICE + PIANO * (VOICE.std() / PIANO.std())


@pytest.fixture(scope="module")
def model():
    return sepcore.train({"voice": None, "rest": None}, RATE, method="speech")


@pytest.fixture(scope="module")
def voice(model):
    return model.separate(MIXTURE, RATE)["voice"]


def test_it_cleans_speech_and_leaves_clean_speech_and_a_bare_background_alone(model, voice):
    assert si_sdr(VOICE, voice) > 7
    assert si_sdr(VOICE, model.separate(VOICE, RATE)["voice"]) > 25
    assert np.std(model.separate(PIANO, RATE)["voice"]) < 0.1 * np.std(PIANO)
    assert os.path.getsize(SPEECH.weights) < 10**7


@pytest.mark.parametrize("gain", [1e-7, 3e4])
def test_the_level_does_not_matter(model, voice, gain):
    assert si_sdr(voice, model.separate(MIXTURE * gain, RATE)["voice"]) > 60


@pytest.mark.parametrize(("rate", "gains"), [(8000, [1]), (44100, [1, -1]), (48000, [0, 1, 0.5, 1, 1, 1])])
def test_any_rate_and_channels_give_stems_that_add_up(model, rate, gains):
    mixture, truth = (soxr.resample(own, RATE, rate)[:, None] * np.float32(gains) for own in (MIXTURE, VOICE))
    stems = model.separate(mixture, rate)
    np.testing.assert_allclose(stems["voice"] + stems["rest"], mixture, atol=1e-5)
    assert si_sdr(truth.ravel(), stems["voice"].ravel()) > 6


@pytest.mark.parametrize("samples", [np.zeros(RATE), np.ones(1), np.append(np.zeros(3 * RATE), MIXTURE[:9000])])
def test_silence_and_a_single_sample_are_no_trouble(model, samples):
    stems = model.separate(samples, RATE)
    np.testing.assert_allclose(stems["voice"] + stems["rest"], samples, atol=1e-5)
    assert not stems["voice"][: len(samples) // 2].any()


def test_blocks_leave_no_seam(monkeypatch):
    network, long = (
        Network(read_weights(SPEECH, SPEECH.weights)),
        np.concatenate([MIXTURE, PIANO / 50, VOICE, MIXTURE])[:, None],
    )
    whole = np.vstack(list(speech.voice_masks([long], network)))
    monkeypatch.setattr(speech, "_MOST_FRAMES", 251)
    blocks = list(speech.voice_masks(np.array_split(long, 7), network, threads=2))
    assert len(blocks) > 2
    np.testing.assert_allclose(np.vstack(blocks), whole, atol=1e-2)
    assert np.abs(np.vstack(blocks) - whole).mean() < 1e-4


def test_the_preset_takes_the_marked_source_for_the_speech_or_else_the_first(voice):
    for names, marked, speaker in (("za", None, "z"), ("za", "a", "a")):
        stems = sepcore.train(dict.fromkeys(names), RATE, method="speech", speech=marked).separate(MIXTURE, RATE)
        np.testing.assert_array_equal(stems[speaker], voice)
    with pytest.raises(sepcore.SepcoreError, match="separates two sources"):
        sepcore.train(dict.fromkeys("abc"), RATE, method="speech")


def test_a_higher_power_makes_the_mask_harder(voice):
    harder = sepcore.train({"voice": None, "rest": None}, RATE, method={"preset": "speech", "mask": {"power": 4}})
    assert 8 < si_sdr(voice, harder.separate(MIXTURE, RATE)["voice"]) < 30


def test_a_saved_model_holds_the_weights_and_their_version(model, voice, tmp_path, monkeypatch):
    model.save(tmp_path / "model.h5")
    monkeypatch.setattr("sepcore.methods.speech.plan.SPEECH", replace(SPEECH, weights="gone"))
    np.testing.assert_array_equal(sepcore.load_model(tmp_path / "model.h5").separate(MIXTURE, RATE)["voice"], voice)
    with h5py.File(tmp_path / "model.h5", "r+") as file:
        file["parts/speech/speech_version"][0] = 2
    with pytest.raises(sepcore.SepcoreError, match="speech model has version 2"):
        sepcore.load_model(tmp_path / "model.h5").separate(MIXTURE, RATE)
    with pytest.raises(sepcore.SepcoreError, match=r"speech_model: .*holds no weights"):
        sepcore.train(
            dict.fromkeys("ab"), RATE, method={"preset": "speech", "speech_model": str(tmp_path / "model.h5")}
        )


def test_the_command_needs_no_examples_and_says_when_there_is_no_speech(tmp_path, voice):
    write(tmp_path / "talk.wav", MIXTURE)
    write(tmp_path / "piano.wav", PIANO)
    done = Project(tmp_path).sepcore("separate", "talk.wav", "piano.wav", "--out", "stems")
    np.testing.assert_allclose(read(tmp_path / "stems/talk/source1.wav"), voice, atol=1e-4)
    (warning,) = [line for line in done.stderr.splitlines() if "warning" in line]
    assert "piano.wav: holds next to no speech" in warning and "`modulation`" in warning
    masks = sepcore.load_artefact(next(tmp_path.glob(".sepcore/cache/speech/*.h5")))
    assert masks.frames(masks.items[0]).dtype == np.float32
    np.testing.assert_allclose(masks.frames(masks.items[0], phase=True).sum(1), 1, atol=1e-6)

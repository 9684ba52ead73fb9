"""Rumble stays in a voice that is otherwise clean, and only there."""

import numpy as np
import pytest
from scipy import signal

from sepcore.installation import SPEECH_WEIGHTS
from sepcore.io.speech_weights import read_weights
from sepcore.speech.network import Network
from sepcore.streaming import speech
from tests.support.project import REPO
from tests.support.sounds import RATE, read, si_sdr

VOICE = read(REPO / "demo/audio/speech/test/sentence_1.flac")
HISS = np.random.default_rng(0).standard_normal(len(VOICE))
RUMBLE = signal.sosfilt(signal.butter(6, 45, fs=RATE, output="sos"), HISS)


def at(sound, decibels):
    return np.float32(sound * VOICE.std() / sound.std() * 10 ** (decibels / 20))


def voice_of(recording, **changed):
    return speech.voice_in(recording, RATE, Network(read_weights(SPEECH_WEIGHTS) | changed))[0]


def test_a_clean_recording_comes_back_with_its_rumble_except_from_weights_of_version_1():
    recording = VOICE + at(RUMBLE, -10)
    assert si_sdr(recording, voice_of(recording)) > 30
    assert si_sdr(VOICE, voice_of(recording, speech_version=np.array([1]))) > 20


@pytest.mark.parametrize(
    "background",
    [at(RUMBLE, -10) + at(HISS, -25), at(RUMBLE, 3), at(np.sin(2 * np.pi * 50 / RATE * np.arange(len(VOICE))), -10)],
    ids=["beside hiss", "louder than the voice", "a hum"],
)
def test_other_bass_is_removed(background):
    assert si_sdr(VOICE, voice_of(VOICE + background)) > 20


def test_blocks_of_unlike_levels_leave_no_seam(monkeypatch):
    clean = VOICE + at(RUMBLE, -10)
    long = np.concatenate([clean, 4 * clean + at(HISS, -16), clean / 3, clean])[:, None]
    network = Network(read_weights(SPEECH_WEIGHTS))
    whole = np.vstack(list(speech.voice_masks([long], network)))[:, 1]
    monkeypatch.setattr(speech, "_MOST_FRAMES", 150)
    blocks = np.vstack(list(speech.voice_masks([long], network)))[:, 1]
    assert whole.real.min() < 0.1 < 0.99 < whole.real.max()
    np.testing.assert_allclose(blocks, whole, atol=1e-2)

"""What lies above 8 kHz in a recording of speech."""

import numpy as np
import pytest
import soxr

import sepcore
from sepcore.methods.pretrained.weights import read_weights, write_weights
from sepcore.methods.treble.settings import TREBLE
from tests.speech.test_speech_preset import MIXTURE, VOICE
from tests.support.project import REPO
from tests.support.sounds import RATE, si_sdr

MODEL = sepcore.train({"voice": None, "rest": None}, RATE, method="speech")


def band(signal, rate, low, high=np.inf):
    hertz = np.fft.rfftfreq(len(signal), 1 / rate)
    return np.fft.irfft(np.fft.rfft(signal) * ((hertz >= low) & (hertz < high)), len(signal))


def decibels(signal, reference):
    return 10 * np.log10(np.sum(signal**2) / np.sum(reference**2))


def bright_voice(rate):
    """The demo's voice has nothing above 8 kHz, so its sibilants are copied up there."""
    voice = soxr.resample(np.pad(VOICE, RATE // 2), RATE, rate)
    carrier = np.cos(2 * np.pi * 16000 * np.arange(len(voice)) / rate)
    return voice + band(band(voice, rate, 4000) * carrier, rate, 8000, 16000)


@pytest.mark.parametrize("rate", [44100, 48000])
def test_a_whine_goes_and_the_sibilants_stay(rate):
    voice = bright_voice(rate)
    whine = voice.std() * np.sin(2 * np.pi * 10123 * np.arange(len(voice)) / rate)
    stem = MODEL.separate(voice + whine, rate)["voice"]
    # A band has one gain, so some of the whine passes with each sibilant.
    left, pause = band(stem, rate, 10000, 10250), slice(rate // 10, rate // 3)
    assert decibels(left, whine) < -20 and decibels(left[pause], whine[pause]) < -45
    assert abs(decibels(*(band(each, rate, 8000) - band(each, rate, 9900, 10350) for each in (stem, voice)))) < 1


@pytest.mark.parametrize("rate", [44100, 96000])
def test_a_hiss_goes_and_the_sibilants_stay(rate):
    voice = bright_voice(rate)
    hiss = band(np.random.default_rng(0).standard_normal(len(voice)), rate, 8000, 22000)
    hiss *= band(voice, rate, 8000).std() / hiss.std() / 2
    stem = MODEL.separate(voice + hiss, rate)["voice"]
    assert decibels(band(stem, rate, 12500), band(hiss, rate, 12500)) < -20
    assert abs(decibels(band(stem, rate, 8000), band(voice, rate, 8000))) < 1


@pytest.mark.parametrize("rate", [16001, 22050, 44100, 48000])
def test_the_models_band_is_masked_as_at_its_own_rate_and_blocks_leave_no_seam(rate, monkeypatch):
    monkeypatch.setattr("sepcore.methods.treble.stems._BLOCK_FRAMES", 36)
    expected = MODEL.separate(MIXTURE, RATE)["voice"]
    found = soxr.resample(MODEL.separate(soxr.resample(MIXTURE, RATE, rate), rate)["voice"], rate, RATE)
    assert si_sdr(*(band(own[: len(expected) - 1], RATE, 0, 7000) for own in (expected, found))) > 28


def test_chirps_that_come_and_go_leave_the_treble():
    voice, rate = bright_voice(48000), 48000
    seconds = np.arange(len(voice)) / rate
    sweep = np.sin(2 * np.pi * np.cumsum(9000 + 12000 * (seconds % 0.21)) / rate)
    chirps = sweep * np.clip(np.sin(2 * np.pi * seconds / 0.21), 0, 1) * band(voice, rate, 8000).std() * 4
    error = MODEL.separate(voice + chirps, rate)["voice"] - voice
    assert decibels(band(error, rate, 8000), chirps) < -10


@pytest.mark.parametrize(("rate", "cutoff"), [(22050, 11025), (32000, 16000), (48000, 10000), (192000, 16000)])
def test_clean_treble_passes_at_any_rate_and_under_any_low_pass(rate, cutoff):
    voice = band(soxr.resample(bright_voice(48000), 48000, rate), rate, 0, cutoff)
    error = MODEL.separate(voice, rate)["voice"] - voice
    assert decibels(band(error, rate, 8000), band(voice, rate, 8000)) < -20


def test_each_speaker_keeps_the_treble_of_their_turn_and_a_whine_goes_to_the_rest():
    first, rate = bright_voice(48000), 48000
    second = soxr.resample(first, 48000, 64000)
    voices = np.concatenate([first, second])
    whine = first.std() * np.sin(2 * np.pi * 15000 * np.arange(len(voices)) / rate)
    labels = [("high", 0, len(first) / rate), ("low", len(first) / rate, len(voices) / rate)]
    stems = sepcore.separate_speakers(voices + whine, rate, 2, labels=labels).stems
    assert decibels(band(stems["rest"] - whine, rate, 14900, 15100), whine) < -25
    for stem, truth in ((stems["high"][: len(first)], first), (stems["low"][len(first) :], second)):
        assert decibels(band(stem - truth, rate, 8000, 14000), band(truth, rate, 8000, 14000)) < -12


def test_a_model_that_was_saved_before_there_was_a_treble_network_gets_the_built_in_one():
    folder, voice = REPO / "tests/stored/2/networks", bright_voice(48000)
    stored = sepcore.load_model(folder / "model.h5")
    method = {"preset": "speech", "speech_model": str(folder / "speech.h5")}
    fresh = sepcore.train({"voice": None, "rest": None}, RATE, method=method, speech="voice")
    np.testing.assert_array_equal(*(model.separate(voice, 48000, dereverb=False)["voice"] for model in (stored, fresh)))


def test_a_saved_model_keeps_the_treble_weights_that_it_was_made_with(tmp_path):
    weights = read_weights(TREBLE, TREBLE.weights)
    del weights["treble_version"]
    write_weights(TREBLE, tmp_path / "deaf.h5", weights | {"leave.bias": weights["leave.bias"] - 1000}, {})
    method = {"preset": "speech", "treble_model": str(tmp_path / "deaf.h5")}
    sepcore.train({"voice": None, "rest": None}, RATE, method=method).save(tmp_path / "model.h5")
    (tmp_path / "deaf.h5").unlink()
    voice = bright_voice(48000)
    stem = sepcore.load_model(tmp_path / "model.h5").separate(voice, 48000)["voice"]
    assert decibels(band(stem, 48000, 8100), band(voice, 48000, 8100)) < -40


@pytest.mark.parametrize("length", [1, 700, 3000])
def test_the_shortest_recordings_add_up(length):
    samples = np.random.default_rng(0).standard_normal((length, 2))
    np.testing.assert_allclose(sum(MODEL.separate(samples, 48000).values()), samples, atol=1e-5)


def test_a_whine_that_the_pauses_do_not_hold_is_known_from_the_examples():
    voice, rate = bright_voice(48000), 48000
    whine = voice.std() * np.sin(2 * np.pi * 10123 * np.arange(len(voice)) / rate)
    hum = 0.01 * voice.std() * np.random.default_rng(0).standard_normal(len(voice))
    method = {"preset": "best", "bases": {"rank": 8}, "refine": {"steps": 2, "width": 8}}
    model = sepcore.train({"voice": None, "rest": whine + hum}, rate, method=method, speech="voice")
    beep = whine * np.exp(-(((np.arange(len(voice)) - np.abs(band(voice, rate, 8000)).argmax()) / 4000) ** 2))
    with_examples, without = (
        band(own.separate(voice + beep, rate)["voice"], rate, 10080, 10160) for own in (model, MODEL)
    )
    assert decibels(with_examples, beep) < -25 < decibels(without, beep)

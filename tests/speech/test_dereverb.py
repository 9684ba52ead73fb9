"""Taking the room out, on the demo's voice in a made-up room."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import fftconvolve

import sepcore
from sepcore.cli.main import main
from sepcore.dsp.stft import stft
from sepcore.methods.dereverb import stems as dereverb
from sepcore.methods.dereverb.network import dereverb_network
from sepcore.methods.dereverb.settings import DEREVERB
from sepcore.methods.dereverb.wpe import late_reverberation
from sepcore.methods.pretrained.weights import read_weights
from sepcore.methods.speech.shape import SPEECH_GRID
from tests.speech.test_with_examples import DEEPER, PLAYING, QUICK, SPEAKER, TONES
from tests.support.in_process import run_here
from tests.support.sounds import RATE, read, si_sdr, write

pytestmark = pytest.mark.xdist_group("dereverb")
DRY = SPEAKER[: 5 * RATE]
PLAIN = {"preset": "plain", "bases": {"rank": 6, "iterations": 3}, "decompose": {"iterations": 5}}


def in_a_room(dry, rate=RATE, seed=0):
    """With all of a reverberation time of 0.6 s, and with its first 50 ms."""
    times = np.arange(rate * 3 // 4) / rate
    taps = np.random.default_rng(seed).normal(size=len(times)) * 1000 ** (-times / 0.6)
    taps = np.r_[1, taps / np.linalg.norm(taps)] / 2
    return (fftconvolve(dry, room)[: len(dry)].astype(np.float32) for room in (taps, taps[: rate // 20]))


WET, EARLY = in_a_room(DRY)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def model():
    return sepcore.train({"voice": None, "rest": None}, RATE)


def separate(*arguments):
    return main(["separate", *map(str, arguments), "--dereverb", "--out", "stems", "--cores", "1"])


def test_wpe_finds_what_the_past_predicts_at_any_level():
    rng = np.random.default_rng(0)
    source = (rng.normal(size=(900, 2, 385)) + 1j * rng.normal(size=(900, 2, 385))) * rng.lognormal(0, 1, (900, 1, 1))
    heard = source.astype(np.complex64)
    for frame in range(6, len(heard)):
        heard[frame] += np.array([[0.6j], [-0.5]]) * heard[frame - 6]
    for gain in (np.float32(1e-25), np.float32(1e25)):
        error = (heard - late_reverberation(heard * gain) / gain - source)[..., :240]
        assert np.mean(np.abs(error) ** 2) < 0.02 * np.mean(np.abs(heard - source) ** 2)


def test_the_room_leaves_the_voice_and_nothing_else_changes(model):
    before, after = (model.separate(WET, RATE, dereverb=flag) for flag in (None, True))
    assert list(before) == ["rest", "voice"] and list(after) == ["rest", "voice", "reverb"]
    np.testing.assert_array_equal(after["rest"], before["rest"])
    np.testing.assert_allclose(after["voice"] + after["reverb"], before["voice"], atol=1e-6)
    assert si_sdr(EARLY, after["voice"]) > si_sdr(EARLY, WET) + 3


@pytest.mark.parametrize(("seconds", "silence_before"), [(0.2, 0), (0.5, 0), (0.7, 0), (1.2, 0), (0.5, 4)])
def test_a_short_dry_voice_passes(model, seconds, silence_before):
    word = np.pad(DRY[RATE // 2 :][: int(seconds * RATE)], (silence_before * RATE, 0))
    stems = model.separate(word, RATE, dereverb=True)
    assert np.sum(stems["reverb"] ** 2) < 0.01 * np.sum(word**2)


def test_a_dry_voice_passes(model):
    stems = model.separate(DRY, RATE, dereverb=True)
    assert si_sdr(stems["voice"] + stems["reverb"], stems["voice"]) > 25


def test_each_channel_loses_its_own_room_above_the_models_band_too(model):
    rate = 44100
    dry = soxr.resample(DRY, RATE, rate)
    # A mirror image of the treble gives it a top band.
    dry += np.gradient(np.gradient(dry)) * (-1) ** np.arange(len(dry))
    wet, early = np.stack([list(in_a_room(dry, rate, seed)) for seed in (1, 2)], axis=2)
    before, after = (model.separate(wet, rate, dereverb=flag) for flag in (False, True))
    np.testing.assert_allclose(sum(after.values()), wet, atol=1e-5)
    for channel in range(2):
        assert si_sdr(early[:, channel], after["voice"][:, channel]) > si_sdr(early[:, channel], wet[:, channel]) + 2.5
    truth, *tops = (np.fft.rfft(stem[:, 0])[len(wet) // 5 :] for stem in (early, before["voice"], after["voice"]))
    assert (
        np.linalg.norm(tops[1]) < 0.95 * np.linalg.norm(tops[0]) and np.linalg.norm(tops[1]) > np.linalg.norm(truth) / 3
    )


def test_blocks_and_threads_leave_no_seam(monkeypatch):
    network, blocks = dereverb_network(read_weights(DEREVERB, DEREVERB.weights)), np.r_[WET, WET][:, None, None]
    monkeypatch.setattr(dereverb, "_FRAMES_A_FILTER", 200)
    whole = np.vstack(list(dereverb.with_reverb([blocks], RATE, [0], network)))
    monkeypatch.setattr(dereverb, "_MAX_BLOCK_FRAMES", 290)
    parts = np.vstack(list(dereverb.with_reverb(np.array_split(blocks, 7), RATE, [0], network, threads=2)))
    assert whole[:, 1].std() > 0.1 * WET.std()
    np.testing.assert_allclose(parts, whole, atol=2e-5)


@pytest.mark.parametrize(
    ("samples", "rate", "gain"), [(1, 48000, 1), (300, 8000, 1), (9000, RATE, 0), (9000, RATE, 1e-25)]
)
def test_odd_audio_gives_finite_stems_that_add_up(model, samples, rate, gain):
    audio = WET[RATE : RATE + samples] * np.float32(gain)
    np.testing.assert_allclose(sum(model.separate(audio, rate, dereverb=True).values()), audio, atol=1e-5 * gain)


def test_the_command_keeps_the_format_and_can_leave_some_of_the_room():
    write("talk.flac", WET, subtype="PCM_24")
    assert separate("talk.flac", "--speech", "voice", "--format", "same") == 0
    stems = {path.name: read(path) for path in Path("stems/talk").iterdir()}
    assert sorted(stems) == ["rest.flac", "reverb.flac", "voice.flac"]
    assert soundfile.info("stems/talk/reverb.flac").subtype == "PCM_24"
    assert separate("talk.flac", "--speech", "voice", "--reduce", 6.0206, "--only", "voice") == 0
    np.testing.assert_allclose(read("stems/talk/voice.wav"), (WET + stems["voice.flac"]) / 2, atol=1e-5)


def test_every_speaker_loses_the_room_to_one_stem():
    audio = np.r_[WET, next(in_a_room(DEEPER[: 4 * RATE], seed=3))]
    before, after = (sepcore.separate_speakers(audio, RATE, "auto", dereverb=flag).stems for flag in (False, True))
    assert list(after) == [*before, "reverb"]
    np.testing.assert_array_equal(after["rest"], before["rest"])
    np.testing.assert_allclose(sum(after.values()), audio, atol=1e-5)
    assert all(np.std(before[name] - after[name]) > 0.1 * before[name].std() for name in before if name != "rest")


@pytest.mark.parametrize(
    ("examples", "dried"),
    [({"a": PLAYING, "b": SPEAKER}, "b"), ({"a": SPEAKER, "b": DEEPER}, "ab"), ({"a": PLAYING, "b": TONES}, "")],
)
def test_best_dries_the_sources_that_it_hears_as_speech_and_its_model_keeps_the_weights(examples, dried, caplog):
    sepcore.train(examples, RATE, method=QUICK | {"dereverb": True}, cores=1).save("model.h5")
    with h5py.File("model.h5") as file:
        assert "dereverb" in file["parts"]
    model = sepcore.load_model("model.h5")
    before, after = (model.separate(WET[: 2 * RATE], RATE, dereverb=flag) for flag in (False, None))
    assert model.sources == ("a", "b") and list(after) == ["a", "b", "reverb"]
    assert "".join(name for name in before if (before[name] != after[name]).any()) == dried
    assert ("no source is known to be speech" in caplog.text) == (not dried)


def test_a_dataset_scores_the_dry_voice():
    write("wet/a.wav", WET), write("early/a.wav", EARLY)
    dataset = {"mixtures": "wet", "sources": {"voice": "early", "other": "rest"}}
    methods = {"mine": {"preset": "speech", "sweep": {"dereverb": [False, True]}}}
    scores = run_here({"datasets": {"rooms": dataset}, "sources": {"voice": {"speech": True}}, "methods": methods})
    without, dried = scores[scores["source"] == "voice"].sort_values("method")["si_sdr"]
    assert dried > without + 3


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (
            ["--source", "Reverb", "--speech", "voice"],
            '--dereverb: this adds the stem "reverb", so the source "Reverb"',
        ),
        (["--method", "modulation"], "--dereverb: this method cannot tell which source is speech"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, told, capsys):
    write("talk.wav", WET)
    assert separate("talk.wav", *arguments) == 2
    assert told in capsys.readouterr().err


def test_another_method_dries_the_source_that_is_marked_and_weights_are_checked():
    examples = {"piano": PLAYING[:RATE], "voice": DRY}
    model = sepcore.train(examples, RATE, method=PLAIN, speech="voice")
    before, after = (model.separate(WET[:RATE], RATE, dereverb=flag) for flag in (False, True))
    assert (before["piano"] == after["piano"]).all() and after["reverb"].any()
    model.save("model.h5")
    for method, told in (({"dereverb": True}, "holds no weights of a dereverb model"), ({}, "nothing reads this")):
        with pytest.raises(sepcore.SepcoreError, match=told):
            sepcore.train(examples, RATE, method=PLAIN | method | {"dereverb_model": "model.h5"}, speech="voice")


def test_a_channel_that_copies_another_gets_the_prediction_that_it_would_get_alone():
    left, other = (stft(wet[:, None], SPEECH_GRID) for wet in (WET, next(in_a_room(DRY, seed=1))))
    right = np.where(np.arange(left.shape[2]) % 2, np.complex64(0.3j) * left, other)
    together, alone = late_reverberation(np.hstack([left, right]))[..., :240], late_reverberation(right)[..., :240]
    assert si_sdr(alone.real.ravel(), together[:, 1].real.ravel()) > 15

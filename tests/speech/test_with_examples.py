"""How `best` joins the pretrained model with examples. Its refiner trains briefly, on the demo's audio."""

import h5py
import numpy as np
import pytest
import soxr

import sepcore
from tests.speech.test_speech_preset import MIXTURE, PIANO, VOICE
from tests.support.project import REPO, Project
from tests.support.sounds import RATE, melody, read, si_sdr, write

pytestmark = pytest.mark.xdist_group("with_examples")
PASSAGE = read(REPO / "demo/audio/speech/train/passage_2.ogg")
PIECE = read(REPO / "demo/audio/piano/train/river.ogg")
SPEAKER, PLAYING = PASSAGE[: 12 * RATE], PIECE[: 12 * RATE]
QUICK = {"preset": "best", "bases": {"rank": 32}, "refine": {"steps": 8, "width": 8}}
TONES = melody("high", 6)
DEEPER = soxr.resample(SPEAKER, 0.7, 1)[: len(SPEAKER)]
IN_NOISE = SPEAKER + SPEAKER.std() * np.random.default_rng(0).standard_normal(len(SPEAKER), np.float32)


def speakers(tmp_path, examples, speech=None, **settings):
    """The sources that a model takes for speech."""
    sepcore.train(examples, RATE, method=QUICK | settings, speech=speech, cores=1).save(tmp_path / "model.h5")
    with h5py.File(tmp_path / "model.h5") as file:
        found = file["parts/refiner"].get("voices")
        assert ("speech" in file["parts"]) == (found is not None)
        return [] if found is None else [list(examples)[place] for place in found[()]]


@pytest.mark.parametrize(
    ("examples", "marked", "expected"),
    [
        ({"a": PLAYING, "b": SPEAKER}, None, ["b"]),
        ({"a": SPEAKER, "b": None}, None, ["a"]),
        ({"a": PLAYING, "b": None}, None, []),
        ({"a": PLAYING, "voice": None}, None, ["voice"]),
        ({"voice": SPEAKER, "b": DEEPER, "c": TONES}, None, ["voice", "b"]),
        ({"a": SPEAKER, "b": DEEPER, "c": TONES}, None, ["a", "b"]),
        ({"a": SPEAKER, "b": DEEPER}, None, []),
        ({"a": PLAYING, "b": IN_NOISE, "c": TONES}, None, ["b"]),
        ({"a": IN_NOISE, "b": None}, None, ["a"]),
        ({"a": melody("low", 6), "b": TONES}, None, []),
        ({"a": PLAYING, "b": None, "c": None}, None, []),
        ({"a": PLAYING, "b": None, "c": None}, "b", ["b"]),
        ({"a": PLAYING, "b": TONES}, "a", ["a"]),
    ],
)
def test_the_speech_is_told_from_the_examples_unless_it_is_marked(tmp_path, examples, marked, expected):
    assert speakers(tmp_path, examples, marked) == expected


def test_sources_that_are_not_speech_come_out_as_with_the_pretrained_model_turned_off():
    examples, mixture = {"piano": PLAYING, "tones": TONES}, PIANO + melody("high", len(PIANO) / RATE, 1)
    on, off = (sepcore.train(examples, RATE, method=QUICK | {"speech": use}) for use in (True, False))
    np.testing.assert_array_equal(on.separate(mixture, RATE)["piano"], off.separate(mixture, RATE)["piano"])


def test_the_pretrained_model_needs_a_refiner():
    with pytest.raises(sepcore.SepcoreError, match="only the refiner uses the pretrained model"):
        sepcore.train({"a": SPEAKER, "b": PLAYING}, RATE, method={"preset": "plain", "speech": True})


@pytest.fixture(scope="module")
def model():
    # From twelve seconds, so brief a refiner learns only to let the pretrained model's stems through.
    return sepcore.train({"voice": PASSAGE, "piano": PIECE}, RATE, method=QUICK | {"refine": {"steps": 300}})


def test_examples_improve_on_the_pretrained_model_at_any_level_and_channels(model):
    alone = sepcore.train({"voice": None, "piano": None}, RATE).separate(MIXTURE, RATE)["voice"]
    voice = model.separate(MIXTURE, RATE)["voice"]
    assert si_sdr(VOICE, voice) > si_sdr(VOICE, alone)
    stereo = model.separate(np.stack([MIXTURE, -MIXTURE], 1) * 1e-5, RATE)
    assert si_sdr(voice, stereo["voice"][:, 1]) > 50
    np.testing.assert_allclose((stereo["voice"] + stereo["piano"])[:, 0] * 1e5, MIXTURE, atol=1e-5)


@pytest.mark.parametrize(("piano_gains", "mixed"), [((1, 0.6), True), ((1, -1), False)])
def test_the_refiner_hears_channels_as_one_only_where_that_costs_nothing(model, monkeypatch, piano_gains, mixed):
    voice = np.outer(VOICE, (1, 1))
    stereo = voice + np.outer(MIXTURE - VOICE, piano_gains)
    quick = model.separate(stereo, RATE)["voice"]
    monkeypatch.setattr("sepcore.methods.refiner.refining.common_direction", lambda *_: None)
    thorough = model.separate(stereo, RATE)["voice"]
    assert np.array_equal(quick, thorough) != mixed
    assert si_sdr(voice.ravel(), quick.ravel()) == pytest.approx(si_sdr(voice.ravel(), thorough.ravel()), abs=0.15)


def test_examples_that_do_not_fit_are_named_and_do_little_harm(model, tmp_path):
    stranger = soxr.resample(VOICE, 0.6, 1)
    hiss = np.random.default_rng(0).standard_normal(len(stranger)).astype(np.float32) * VOICE.std() / 3
    recordings = {"right": MIXTURE, "stranger": stranger + np.resize(PIANO, len(stranger)) / 3}
    for name, samples in recordings.items():
        write(tmp_path / f"inbox/{name}.wav", samples)
    model.save(tmp_path / "model.h5")
    done = Project(tmp_path).sepcore("separate", "inbox", "--model", "model.h5", "--out", "stems")
    warnings = [line.partition("inbox/")[2] for line in done.stderr.splitlines() if "warning" in line]
    assert warnings == [
        "stranger.wav: the examples of voice do not fit it, so the stems lean on the pretrained speech model"
    ]
    general = sepcore.train({"voice": None, "piano": None}, RATE)
    scores = [si_sdr(stranger, own.separate(stranger + hiss, RATE)["voice"]) for own in (model, general)]
    assert scores[0] > scores[1] - 1

"""Removing a marked sound from music, speech or both, on the demo's audio."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soxr

import sepcore
from sepcore.cli.main import main
from sepcore.methods.removal.sound import learned_sound
from sepcore.methods.removal.stems import without_sounds
from sepcore.methods.removal.tones import steady_tones, tones_in
from tests.support.in_process import planned, published
from tests.support.project import REPO
from tests.support.sounds import RATE, read, si_sdr, write

ALONE, LENGTH = 3 * RATE, 11 * RATE
TIME = np.arange(LENGTH) / RATE
BEST = {"methods": {"best": {"preset": "best"}}}


def levelled(signal, level=0.05):
    return (signal * level / signal.std()).astype(np.float32)


def late(signal):
    return np.pad(levelled(signal[: LENGTH - ALONE]), (ALONE, 0))


def hum(time=TIME, hertz=50.0):
    phase = 2 * np.pi * (hertz * time - 0.05 * np.cos(time / 2))
    return levelled(sum(np.sin(n * phase + n * n) / n**0.7 for n in range(1, 30)), 0.03)


PIANO = late(read(REPO / "demo/audio/piano/train/river.ogg"))
VOICE = late(read(REPO / "demo/audio/speech/train/passage_2.ogg"))
KEPT = {"piano": PIANO, "voice": VOICE, "show": VOICE + PIANO / 2}
WARBLE = np.sin(2 * np.pi * np.cumsum(np.where(TIME * 12 % 1 < 0.5, 900, 1150)) / RATE)
SOUNDS = {
    "hum": hum(),
    "ring": levelled(WARBLE * np.clip(100 * (0.6 - np.abs(TIME % 2.6 - 1)), 0, 1), 0.03),
    "hiss": levelled(np.random.default_rng(0).standard_normal(LENGTH), 0.03),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def without(example, recording, rate=RATE, **options):
    return sepcore.train({"sound": example, "rest": None}, rate, cores=1).separate(recording, rate, **options)


def decibels(signal, reference):
    return 10 * np.log10(np.sum(np.square(signal, dtype=float)) / np.sum(np.square(reference, dtype=float)))


@pytest.mark.parametrize("kept", KEPT)
@pytest.mark.parametrize(("sound", "least"), [("hum", 25), ("ring", 15), ("hiss", 11)])
def test_the_sound_goes_and_all_else_stays(sound, least, kept, caplog):
    mixture = KEPT[kept] + SOUNDS[sound]
    stems = without(mixture[:ALONE], mixture)
    assert si_sdr(KEPT[kept][ALONE:], mixture[ALONE:]) < 7
    assert si_sdr(KEPT[kept], stems["rest"]) > least
    np.testing.assert_allclose(stems["rest"] + stems["sound"], mixture, atol=1e-6)
    assert not caplog.text


def test_a_show_keeps_its_music_bed():
    mixture = KEPT["show"] + SOUNDS["ring"]
    rest = without(mixture[:ALONE], mixture)["rest"]
    assert (rest - VOICE) @ PIANO / (PIANO @ PIANO) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("background", ["hiss", "piano"])
def test_a_voice_is_as_clean_as_by_the_speech_model_alone(background):
    sound = SOUNDS.get(background, levelled(read(REPO / "demo/audio/piano/train/waltz.ogg")[:LENGTH], 0.03))
    alone = sepcore.train({"voice": None, "rest": None}, RATE).separate(VOICE + sound, RATE)["voice"]
    example = sound[:ALONE] if background == "hiss" else sound
    assert si_sdr(VOICE, without(example, VOICE + sound)["rest"]) > si_sdr(VOICE, alone) - 0.3


@pytest.mark.parametrize("sound", SOUNDS)
def test_music_without_the_sound_is_left_nearly_alone(sound):
    assert decibels(without(SOUNDS[sound][:ALONE], PIANO[ALONE:])["sound"], PIANO) < -20


def test_no_level_matters():
    mixture = PIANO + SOUNDS["hiss"]
    usual = without(mixture[:ALONE], mixture)["rest"]
    assert si_sdr(usual, without(mixture[:ALONE] * 1e4, mixture * 1e-6)["rest"]) > 50


@pytest.mark.parametrize(("rate", "example_rate"), [(48000, 48000), (44100, 96000)])
def test_a_whine_at_15_khz_goes_from_stereo_and_the_rest_of_the_treble_stays(rate, example_rate):
    def whine(rate, seconds):
        return np.outer(0.03 * np.sin(2 * np.pi * 15000 * np.arange(seconds * rate) / rate), (1, -0.5))

    piano = soxr.resample(PIANO[ALONE : ALONE + 4 * RATE], RATE, rate)
    music = np.stack([piano, piano * np.cos(2 * np.pi * 11000 * np.arange(len(piano)) / rate)], axis=1)
    model = sepcore.train({"whine": whine(example_rate, 2), "rest": None}, example_rate)
    assert decibels(model.separate(music + whine(rate, 4), rate)["rest"] - music, whine(rate, 4)) < -20


def test_two_marked_sounds_each_get_their_own_stem():
    examples = {name: SOUNDS[name][:ALONE] for name in ("hum", "ring")}
    stems = sepcore.train(examples | {"rest": None}, RATE).separate(PIANO + SOUNDS["hum"] + SOUNDS["ring"], RATE)
    assert min(si_sdr(truth, stems[name]) for name, truth in (SOUNDS | {"rest": PIANO}).items() if name in stems) > 12


def test_channels_that_are_kept_apart_come_out_as_each_would_alone():
    stereo = np.stack([PIANO + SOUNDS["hiss"], VOICE], axis=1)[ALONE : 2 * ALONE]
    apart = without(SOUNDS["hiss"], stereo, channels="separate")["rest"]
    assert si_sdr(without(SOUNDS["hiss"], stereo[:, 0])["rest"], apart[:, 0]) > 60


@pytest.mark.parametrize(("example", "length"), [(5, 1), (400, 700), (ALONE, 9000)])
def test_the_shortest_audio_and_silence_add_up(example, length):
    for recording in (SOUNDS["hum"][:length], np.zeros(length)):
        np.testing.assert_allclose(sum(without(SOUNDS["hum"][:example], recording).values()), recording, atol=1e-6)


def test_examples_of_silence_and_the_room_of_an_unknown_source_are_refused():
    with pytest.raises(sepcore.SepcoreError, match=r"sources\.sound\.train: the examples are all silence"):
        without(np.zeros(RATE), PIANO)
    with pytest.raises(sepcore.SepcoreError, match='"rest" may hold anything; mark it with --speech rest'):
        without(SOUNDS["hum"], PIANO, dereverb=True)


def test_examples_of_speech_still_get_a_refiner_and_are_listened_to_once(monkeypatch):
    write("talk.wav", VOICE)
    write("hum.wav", SOUNDS["hum"])

    def kind(examples):
        plan = planned("talk.wav", {"anna": examples, "rest": None}, BEST, methods="best")
        plan.audio.inventory.save()
        return plan.manifest.sets[0].methods[0].kind

    assert [kind("talk.wav"), kind("hum.wav")] == ["supervised", "removal"]
    monkeypatch.setattr("sepcore.methods.removal.examples.are_speech", None)
    assert [kind("talk.wav"), kind("hum.wav")] == ["supervised", "removal"]


def test_the_command_a_config_and_a_saved_model_agree(capsys):
    write("recital.wav", PIANO + SOUNDS["hum"])
    call = ["separate", "recital.wav", "--source", "hum=recital.wav@0-3", "--out", "stems"]
    assert main([*call, "--save-model", "hum.h5"]) == 0
    rest = read("stems/recital/rest.wav")
    assert si_sdr(PIANO, rest) > 25 and "warning" not in capsys.readouterr().err
    cached = {path: path.stat().st_mtime_ns for path in Path(".sepcore/cache").glob("*/*.h5")}
    assert main([*call, "--reduce", "20"]) == 0
    assert {path.parent.name for path in cached} == {"bases", "speech"}
    assert cached == {path: path.stat().st_mtime_ns for path in cached}
    assert decibels(read("stems/recital/rest.wav")[:ALONE], SOUNDS["hum"][:ALONE]) == pytest.approx(-20, abs=1)
    stems, _ = published(planned("recital.wav", {"hum": "recital.wav@0-3", "rest": None}, BEST, methods="best"))
    np.testing.assert_array_equal(read(stems["recital/rest.wav"]), rest)
    np.testing.assert_array_equal(sepcore.load_model("hum.h5").separate(read("recital.wav"), RATE)["rest"], rest)


@pytest.mark.parametrize("sound", ["hum", "ring"])
def test_an_example_from_the_recording_is_never_said_not_to_fit(sound, caplog):
    mixture = KEPT["show"] + SOUNDS[sound]
    sepcore.train({"voice": None, sound: mixture[:ALONE]}, RATE, cores=1).separate(mixture, RATE)
    assert "do not fit" not in caplog.text


def streamed(seconds, threads=1):
    """Piano under hiss, a second at a time, with no voice."""
    sound = learned_sound([SOUNDS["hiss"][:ALONE, None] * 8], RATE, np.random.default_rng(0)) | {"kept_as_speech": 0}
    parts = np.split((PIANO + SOUNDS["hiss"])[ALONE:, None], 8)
    blocks = (np.stack([0 * parts[0], parts[second % 8]], axis=1) for second in range(seconds))
    return without_sounds(blocks, RATE, [sound], 0, threads=threads)


def test_blocks_leave_no_seam_and_cores_change_nothing(monkeypatch):
    monkeypatch.setattr("sepcore.methods.removal.stems._MOST_SECONDS", 5)
    one, two = (np.vstack(list(streamed(16, threads)))[..., 0] for threads in (1, 2))
    np.testing.assert_array_equal(one, two)
    truth = np.tile(PIANO[ALONE:], 2)
    np.testing.assert_allclose(one.sum(1), truth + np.tile(SOUNDS["hiss"][ALONE:], 2), atol=1e-6)
    errors = np.square(one[:, 1] - truth).reshape(-1, RATE // 2).mean(1)
    assert errors.max() < SOUNDS["hiss"].var() / 4


def test_memory_does_not_grow_with_the_length(monkeypatch):
    monkeypatch.setattr("sepcore.methods.removal.stems._MOST_SECONDS", 5)

    def peak(seconds):
        tracemalloc.start()
        assert sum(map(len, streamed(seconds))) == seconds * RATE
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(20)  # Fills the caches of windows and transforms.
    assert peak(80) < 1.1 * peak(20)


def test_the_tones_of_a_hum_are_its_harmonics_and_noise_has_none():
    hertz = np.sort(steady_tones(hum()[None, :ALONE], RATE))
    np.testing.assert_allclose(hertz, 50 * np.arange(1, 30), rtol=5e-4)
    assert not len(steady_tones(SOUNDS["hiss"][None], RATE))


def test_tones_are_followed_to_another_days_mains_frequency_but_not_through_gaps():
    hertz, other_day = steady_tones(hum()[None, :ALONE], RATE), hum(hertz=50.08)
    assert si_sdr(other_day, tones_in((other_day + PIANO)[None], hertz, RATE)) > 20
    assert tones_in((hum() * (TIME % 3 < 1.5) + PIANO)[None], hertz, RATE) is None


def test_a_tone_that_is_marked_while_it_sounds_goes_where_it_comes_and_goes():
    tone = 0.05 * np.sin(2 * np.pi * 1003 * TIME)
    beeps = tone * np.clip(100 * (0.3 - np.abs(TIME % 1.5 - 0.5)), 0, 1)
    assert decibels(without(tone[:RATE], PIANO + beeps)["rest"] - PIANO, beeps) < -12

"""The scripts in workflow/training/audio, each run as its docstring shows and judged by the sound that it writes."""

import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from tests.support.project import REPO
from tests.support.sounds import write

pytestmark = pytest.mark.slow
SOUND_FONT = Path("/usr/share/sounds/sf2/TimGM6mb.sf2")


def run(script, *arguments):
    subprocess.run([sys.executable, REPO / "workflow/training/audio" / script, *map(str, arguments)], check=True)


def sounds_in(folder, rate):
    """Read the files of a folder by name. All must have that rate."""
    files = {path.stem: soundfile.read(path) for path in sorted(folder.iterdir())}
    assert {file_rate for _, file_rate in files.values()} == {rate}
    return {name: samples for name, (samples, _) in files.items()}


def utterance(rate, level=0.05, floor_db=60, highest=None):
    """Two seconds of noise up to `highest` Hz, with a pause of three seconds between them."""
    sound, floor = np.random.default_rng(0).standard_normal((2, 5 * rate))
    if highest:
        sound = soxr.resample(soxr.resample(sound, rate, 2 * highest), 2 * highest, rate)
    sound[rate : 4 * rate] = 0
    return level * (sound + floor * 10 ** (-floor_db / 20))


def test_voices_are_levelled_and_joined_without_long_pauses_faulty_utterances_or_test_speakers(tmp_path):
    clean = utterance(16000)
    utterances = {"1-0-0": clean, "1-0-1": clean / 10, "2-0-0": clean, "2-0-1": clean}
    faulty = {"1-0-2": np.clip(20 * clean, -1, 1), "1-0-3": utterance(16000, floor_db=15)}
    for name, sound in (utterances | faulty).items():
        write(tmp_path / f"corpus/{name}.flac", sound, 16000, "PCM_24")
    speakers = tmp_path / "SPEAKERS.TXT"
    speakers.write_text(";ID |SEX| SUBSET\n1 | F | train-clean-100 | 25 | A\n2 | M | test-clean | 8 | B\n")
    run("prepare_voices.py", "librispeech", tmp_path / "corpus", tmp_path / "out", "--speakers", speakers)
    voices = sounds_in(tmp_path / "out", 16000)
    assert list(voices) == ["librispeech_1"]
    # Two utterances, in each of which the pause is down to 0.3 s.
    assert len(voices["librispeech_1"]) / 16000 == pytest.approx(2 * 2.3, abs=0.1)
    loud, soft = np.array_split(voices["librispeech_1"], 2)
    assert soft.std() == pytest.approx(loud.std(), rel=0.02)


def test_full_band_voices_keep_their_treble_and_those_without_any_are_dropped(tmp_path):
    for take in range(2):
        write(tmp_path / f"corpus/bright_{take}.wav", utterance(44100), 44100)
        write(tmp_path / f"corpus/dull_{take}.wav", utterance(44100, highest=8000), 44100)
    run("prepare_voices.py", "cremad", tmp_path / "corpus", tmp_path / "narrow")
    assert list(sounds_in(tmp_path / "narrow", 16000)) == ["cremad_bright", "cremad_dull"]
    run("prepare_voices.py", "cremad", tmp_path / "corpus", tmp_path / "full", "--full-band")
    voices = sounds_in(tmp_path / "full", 48000)
    assert list(voices) == ["cremad_bright"]
    hertz, power = signal.welch(voices["cremad_bright"], 48000)
    assert power[(hertz > 12000) & (hertz < 18000)].mean() == pytest.approx(np.median(power[hertz < 6000]), rel=0.1)


def test_rendered_pieces_differ_sound_throughout_and_are_in_one_key(tmp_path, require):
    require(find_spec("mido"), 'the extra "authoring"')
    require(shutil.which("fluidsynth") and SOUND_FONT.exists(), "Debian's fluidsynth and timgm6mb-soundfont")
    run("render_music.py", SOUND_FONT, tmp_path, "--pieces", 2)
    first, second = sounds_in(tmp_path, 48000).values()
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1
    for piece in (first, second):
        assert len(piece) == 20 * 48000
        assert piece.reshape(10, -1).std(1).min() > 0.1 * piece.std()
    # The first is for piano, whose pitches are steady. It has any tuning, and seven of the twelve pitch classes.
    hertz, power = signal.welch(first, 48000, nperseg=48000)
    notes = (hertz > 100) & (hertz < 1000)
    semitones = 12 * np.log2(hertz[notes] / 440)
    tunings = [np.rint(semitones + offset).astype(int) % 12 for offset in np.arange(0, 1, 0.1)]
    in_scale = max(np.sort(np.bincount(classes, power[notes]))[-7:].sum() for classes in tunings)
    assert in_scale > 0.9 * power[notes].sum()


def test_singers_take_their_notes_from_the_music_which_is_heard_unless_they_are_alone(tmp_path, require):
    require(find_spec("parselmouth"), 'the extra "authoring"')
    import parselmouth

    # C, D, E and F, in semitones above A, and higher than anyone sings here.
    classes = np.array([3, 5, 7, 8])
    pitches = 880 * 2 ** (classes[:, None] / 12)
    tones = np.sin(2 * np.pi * pitches * np.arange(16 * 16000) / 16000)
    write(tmp_path / "music/chord.wav", tones.sum(0) / 5, 16000)
    inputs = ["--voices", REPO / "demo/audio/speech/train", "--music", tmp_path / "music", "--songs", 1]
    run("render_songs.py", tmp_path / "songs", *inputs)
    run("render_songs.py", tmp_path / "alone", *inputs, "--alone")
    (song,), (singer,) = (sounds_in(tmp_path / name, 16000).values() for name in ("songs", "alone"))

    def share_of_music(sound):
        hertz, power = signal.welch(sound, 16000, nperseg=16000)
        return power[np.abs(hertz - pitches).min(0) < 2].sum() / power.sum()

    # The singer is from 5 dB under the music to 7 dB over it.
    assert 0.16 < share_of_music(song) < 0.77
    assert share_of_music(singer) < 0.05
    hertz = parselmouth.Sound(singer, 16000).to_pitch().selected_array["frequency"]
    assert np.mean(hertz > 0) > 0.5
    semitones = 12 * np.log2(hertz[hertz > 0] / 440)
    # By chance, a third of the pitches would be nearest to one of the four.
    assert np.isin(np.rint(semitones) % 12, classes).mean() > 0.6


def test_rooms_begin_with_the_direct_sound_decay_as_rooms_do_and_follow_from_the_seed(tmp_path, require):
    require(find_spec("pyroomacoustics"), 'the extra "authoring"')
    run("render_rooms.py", tmp_path / "two", "--rooms", 2)
    run("render_rooms.py", tmp_path / "one", "--rooms", 1)
    first, second = sounds_in(tmp_path / "two", 16000).values()
    np.testing.assert_array_equal(*sounds_in(tmp_path / "one", 16000).values(), first)
    assert not np.array_equal(first, second)
    for taps in (first, second):
        assert np.argmax(np.abs(taps) > 0.3) <= 16
        # The reverberation time, from the first 20 dB of Schroeder's decay curve after the direct sound.
        remaining = np.cumsum(np.square(taps[::-1]))[::-1] / np.square(taps).sum()
        seconds = 3 * np.count_nonzero((remaining < 10**-0.5) & (remaining > 10**-2.5)) / 16000
        assert 0.1 < seconds < 1.5

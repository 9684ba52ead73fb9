import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from PIL import Image

from sepcore.evaluate.headings import described
from sepcore.evaluate.report.media import Assets, frequency_ticks
from sepcore.evaluate.report.players import MAX_METHODS, mixture_players, recording_players
from sepcore.evaluate.report.ranking import rank
from sepcore.evaluate.scoreboard import read_scoreboard
from sepcore.store.cache import checksummed_index
from sepcore.store.checksums import checksum_of
from tests.support.manifests import manifest_of, mixture_set, recording_set, write_report
from tests.support.sounds import melody, read, si_sdr, write

LOW, HIGH = melody("low", 1), melody("high", 1)


def written(assets, name):
    path = Path(Path(name).name)
    assets.writers[name](path)
    return path


def heard(entry):
    """The first player of a set of recordings, and the samples of its tracks."""
    assets = Assets()
    player = recording_players(entry, 100, assets).players[0]
    return player, [read(written(assets, track.audio)) for track in player.tracks]


def listening_to(entry, assets, baseline=None):
    return mixture_players(entry, rank(read_scoreboard(entry, described(["sdr"])), baseline), 500, assets)


def test_the_players_hold_the_winners_median_best_and_worst_items():
    scores = {"loser": [[0], [1], [2], [3], [4]], "winner": [[6], [np.inf], [np.nan], [5], [7]]}
    players = listening_to(mixture_set(scores, count=5), Assets()).players
    assert [(p.label, p.item.name) for p in players] == [
        ("Median", "0dB_000"),
        ("Best", "0dB_001"),
        ("Worst", "0dB_002"),
    ]


def test_a_blind_methods_track_is_the_stem_that_matched_the_source():
    assets = Assets()
    entry = mixture_set({"blind": 5}, sources=("low", "high", "mid"), matched=[1, 2, 0])
    tracks = listening_to(entry, assets).players[0].tracks
    (track,) = [track for track in tracks if (track.name, track.source) == ("blind", 0)]
    assert si_sdr(HIGH, read(written(assets, track.audio))) > 60
    assert "stem “high”" in track.detail


def test_a_large_sweep_does_not_crowd_out_other_methods_or_the_baseline():
    scores = {f"m,rank={size}": size for size in range(1, 21)} | {"other": 0.5}
    names = [method.name for method in listening_to(mixture_set(scores), Assets(), "m,rank=1").methods]
    assert (len(names), names[0], names[-2:]) == (MAX_METHODS, "m,rank=20", ["m,rank=1", "other"])


@pytest.mark.parametrize("level", [1e-4, 50])
def test_tracks_share_one_gain_that_makes_them_audible_and_clips_none(level):
    _, (mixture, loud, opposed) = heard(recording_set({"a": level * (LOW + 3 * HIGH), "b": level * -3 * HIGH}))
    assert 0.6 < np.abs(loud).max() < 1
    assert np.abs(loud + opposed - mixture).max() < 1e-4
    assert si_sdr(LOW, mixture) > 60


def test_silence_stays_silence():
    _, tracks = heard(entry := recording_set({"a": 0 * LOW, "b": 0 * LOW}))
    assert not np.any(tracks)
    assert write_report(manifest_of(entry)).is_file()


@pytest.mark.parametrize("rate", [8000, 192000])
def test_a_recording_of_one_sample_gets_a_player(rate):
    page = write_report(manifest_of(recording_set({"a": np.float32([0.5]), "b": np.float32([0.1])}, rate)))
    assert [len(read(path)) for path in page.parent.glob("report/*.flac")] == [1, 1, 1]


def test_eight_channels_at_192_khz_become_their_loudest_pair_at_48_khz():
    stem = melody("low", 0.5, rate=192000)[:, None] * np.float32([0, 0, 0.1, 1, 0, 0, -1, 0])
    assets = Assets()
    player = recording_players(recording_set({"a": stem, "b": stem}, 192000), 100, assets).players[0]
    samples, rate = sf.read(written(assets, player.tracks[0].audio))
    assert (rate, samples.shape, player.cut.channels) == (48000, (24000, 2), (3, 6))
    assert si_sdr(melody("low", 0.5, rate=48000), samples[:, 0]) > 40


def test_a_long_recording_gives_a_loud_excerpt_without_being_read_through(monkeypatch):
    stem = np.zeros(600 * 8000, np.float32)
    stem[400 * 8000 : 460 * 8000] = melody("low", 60, rate=8000)
    entry = recording_set({"a": stem, "b": stem / 2}, 8000)
    counts, real = [], sf.SoundFile.read
    monkeypatch.setattr(sf.SoundFile, "read", lambda *a, **k: counts.append(len(block := real(*a, **k))) or block)
    player = recording_players(entry, 100, Assets()).players[0]
    assert 0 < sum(counts) < len(stem) / 4
    assert 400 <= player.cut.start / 8000 <= 445
    assert si_sdr(stem[player.cut.start :][: 15 * 8000], heard(entry)[1][0]) > 60


def test_the_recording_itself_is_played_when_no_stems_add_up_to_it():
    entry = recording_set({"a": LOW, "b": LOW})
    entry.methods[0].adds_up = False
    write("take.wav", LOW + HIGH)
    assert si_sdr(LOW + HIGH, heard(entry)[1][0]) > 60


def test_a_recording_that_failed_is_named_and_the_others_are_played():
    entry = recording_set({"a": LOW, "b": HIGH}, items=("bad", "good"))
    index = Path(entry.methods[0].stems[0])
    checksums = {path.name: checksum_of(path) for path in index.with_suffix("").iterdir()}
    index.write_text(json.dumps(checksummed_index({"items": {"0": {"error": "{file}: is empty"}, "1": {}}}, checksums)))
    page = write_report(manifest_of(entry)).read_text()
    assert "bad.wav: is empty" in page
    assert page.count('class="card player"') == 1


@pytest.mark.parametrize("rate", [16000, 44100])
def test_a_tone_is_drawn_at_the_height_of_its_label(rate):
    tone = np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)
    assets = Assets()
    player = recording_players(recording_set({"a": tone / 50, "b": tone}, rate), 100, assets).players[0]
    brightness = np.asarray(Image.open(written(assets, player.tracks[1].picture)).convert("L")).mean(1)[::-1]
    height = {label: height for height, label in frequency_ticks(rate)}["1 kHz"]
    assert 100 * brightness.argmax() / len(brightness) == pytest.approx(height, abs=1.5)

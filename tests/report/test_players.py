import json
from pathlib import Path

import numpy as np
import pytest
import soundfile as sf
from PIL import Image

from sepcore.cli.main import main
from sepcore.evaluate.headings import described
from sepcore.evaluate.report.media import Assets, frequency_ticks
from sepcore.evaluate.report.players import MAX_METHODS, doubted_rows, mixture_players, recording_players, row_excerpts
from sepcore.evaluate.report.ranking import rank
from sepcore.evaluate.scoreboard import read_scoreboard
from tests.support.manifests import manifest_of, mixture_set, recording_set, write_report
from tests.support.project import REPO
from tests.support.sounds import melody, read, si_sdr, write

LOW, HIGH = melody("low", 1), melody("high", 1)


def written(assets, name):
    path = Path(Path(name).name)
    assets.writers[name](path)
    return path


def first_player(entry, assets):
    return recording_players(entry, doubted_rows(entry, {}), 100, assets).players[0]


def heard(entry):
    """The first player of a set of recordings, and the samples of its tracks."""
    assets = Assets()
    player = first_player(entry, assets)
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


def test_a_doubtful_segment_may_end_with_the_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    reading, rate = sf.read(REPO / "demo/audio/recording/reading.ogg")
    sf.write("end.wav", reading[7 * rate :], rate)
    assert main(["separate", "end.wav", "--method", "mixture", "--report", "--cores", "1"]) == 0
    assert list(Path("separated").rglob("*.mp3"))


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
    player = first_player(recording_set({"a": stem, "b": stem}, 192000), assets)
    samples, rate = sf.read(written(assets, player.tracks[0].audio))
    assert (rate, samples.shape, player.cut.channels) == (48000, (24000, 2), (3, 6))
    assert si_sdr(melody("low", 0.5, rate=48000), samples[:, 0]) > 40


@pytest.mark.parametrize("doubtful", [0, 400, 596])
def test_a_long_recordings_player_holds_its_doubtful_seconds_without_reading_it_through(monkeypatch, doubtful):
    stem = np.tile(melody("low", 10, rate=8000), 60)
    other = np.zeros_like(stem)
    seconds = slice(doubtful * 8000, (doubtful + 4) * 8000)
    other[seconds] = stem[seconds] = stem[seconds] / 2
    entry = recording_set({"a": stem, "b": other}, 8000)
    counts, real = [], sf.SoundFile.read
    monkeypatch.setattr(sf.SoundFile, "read", lambda *a, **k: counts.append(len(block := real(*a, **k))) or block)
    cut = first_player(entry, Assets()).cut
    assert 0 < sum(counts) < len(stem) / 4
    assert cut.start <= seconds.start and seconds.stop <= cut.start + cut.frames == cut.start + 15 * 8000
    assert si_sdr(stem[cut.start :][: cut.frames], heard(entry)[1][1]) > 60


def test_the_excerpt_of_a_stereo_call_has_both_callers():
    left, right = LOW[:, None] * np.float32([1, 0]), HIGH[:, None] * np.float32([0, 0.3])
    entry, assets = recording_set({"a": right, "b": left}), Assets()
    ((_, address),) = row_excerpts(entry, doubted_rows(entry, {}), assets)
    samples, rate = sf.read(written(assets, address))
    assert min(si_sdr(LOW, samples[:rate, 0]), si_sdr(HIGH, samples[:rate, 1]), si_sdr(HIGH, samples[-rate:, 1])) > 10


@pytest.mark.parametrize("only", ["low", "high"])
def test_with_only_the_report_holds_no_other_stem(only):
    stems = {"low": LOW, "high": HIGH}
    entry = recording_set(stems)
    entry.only = [only]
    folder = write_report(manifest_of(entry)).with_suffix("")
    other = stems["high" if only == "low" else "low"]
    sounds = [read(path)[-len(other) :] for path in folder.iterdir() if path.suffix != ".jpg"]
    assert max(si_sdr(stems[only], sound) for sound in sounds) > 60
    assert max(si_sdr(other, sound) for sound in sounds) < 6
    assert len(list(folder.glob("*.jpg"))) == 2


def test_the_recording_itself_is_played_when_no_stems_add_up_to_it():
    entry = recording_set({"a": LOW, "b": LOW})
    entry.methods[0].adds_up = False
    write("take.wav", LOW + HIGH)
    assert si_sdr(LOW + HIGH, heard(entry)[1][0]) > 60


def test_a_recording_that_failed_is_named_and_the_others_are_played():
    entry = recording_set({"a": LOW, "b": HIGH}, items=("bad", "good"))
    review = Path(entry.methods[0].reviews[0])
    items = json.loads(review.read_text())["items"]
    review.write_text(json.dumps({"items": items | {"0": {"error": "{file}: is empty"}}}))
    page = write_report(manifest_of(entry)).read_text()
    assert "bad.wav: is empty" in page
    assert page.count('class="card player"') == 1


@pytest.mark.parametrize("rate", [16000, 44100])
def test_a_tone_is_drawn_at_the_height_of_its_label(rate):
    tone = np.sin(2 * np.pi * 1000 * np.arange(rate) / rate)
    assets = Assets()
    player = first_player(recording_set({"a": tone / 50, "b": tone}, rate), assets)
    brightness = np.asarray(Image.open(written(assets, player.tracks[1].picture)).convert("L")).mean(1)[::-1]
    height = {label: height for height, label in frequency_ticks(rate)}["1 kHz"]
    assert 100 * brightness.argmax() / len(brightness) == pytest.approx(height, abs=1.5)

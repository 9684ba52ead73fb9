"""A stem laid under its video must stay in step."""

import numpy as np
import pytest

from sepcore.audio.reading import probe
from sepcore.audio.timeline import Timed, Timeline
from tests.support.media import RATE, click_times, clicks, decode, encode, joined

# An MPEG transport or program stream stamps only the first of several frames, unless told otherwise.
EVERY_FRAME = {"ts": {"pes_payload_size": "0"}}
VIDEOS = [
    ("mp4", "aac"),
    ("mp4", "ac3"),
    ("mp4", "libopus"),
    ("mkv", "aac"),
    ("mkv", "libmp3lame"),
    ("mkv", "flac"),
    ("mkv", "pcm_s16le"),
    ("webm", "libopus"),
    ("ts", "aac"),
    ("ts", "mp2"),
    ("ts", "ac3"),
    ("flv", "aac"),
]


def video(folder, suffix, codec, audio, **options):
    return encode(folder / f"a.{suffix}", codec, audio, **EVERY_FRAME.get(suffix, {}), **{"picture": 3} | options)


@pytest.mark.parametrize(("suffix", "codec"), [*VIDEOS, ("mov", "pcm_s16le"), ("mpg", "mp2"), ("ogv", "libopus")])
@pytest.mark.parametrize("late", [0, 0.06, 1.3])
def test_a_late_sound_starts_with_silence(tmp_path, suffix, codec, late):
    path = video(tmp_path, suffix, codec, clicks(1.5, 0.3, 1.2), retime=lambda time: time + late)
    audio, warnings = decode(path)
    assert click_times(audio) == pytest.approx([late + 0.3, late + 1.2], abs=0.002)
    assert len(audio) / RATE == pytest.approx(late + 1.5, abs=0.04)
    assert probe(path).frames / RATE > late + 1.1
    assert not warnings


@pytest.mark.parametrize(("suffix", "codec"), [("avi", "libmp3lame"), ("avi", "pcm_s16le"), ("wmv", "wmav2")])
def test_rough_timestamps_change_nothing(tmp_path, suffix, codec):
    audio, warnings = decode(video(tmp_path, suffix, codec, clicks(3, 0.3, 2.7)))
    assert click_times(audio) == pytest.approx([0.3, 2.7], abs=0.002)
    assert not warnings


@pytest.mark.parametrize(("suffix", "codec"), [("mp4", "aac"), ("mkv", "aac"), ("ts", "mp2")])
def test_sound_before_the_picture_is_kept(tmp_path, suffix, codec):
    audio, _ = decode(video(tmp_path, suffix, codec, clicks(2, 0.2, 1.5), picture=(0.6, 2)))
    assert click_times(audio) == pytest.approx([0.2, 1.5], abs=0.002)


def test_with_no_picture_a_late_start_means_nothing(tmp_path):
    audio, _ = decode(encode(tmp_path / "a.mka", "flac", clicks(1, 0.5), retime=lambda time: time + 40))
    assert (len(audio), click_times(audio)) == (RATE, pytest.approx([0.5], abs=1e-4))


@pytest.mark.parametrize(("suffix", "codec"), VIDEOS)
@pytest.mark.parametrize(("gap", "picture"), [(0.1, 3), (0.7, 3), (0.7, 0)])
def test_missing_packets_become_silence(tmp_path, suffix, codec, gap, picture):
    def lose(time):
        return None if 0.8 <= time < 0.8 + gap or 2.1 <= time < 2.2 else time

    whole, _ = decode(video(tmp_path, suffix, codec, clicks(3, 0.5, 1.9, 2.6), picture=picture))
    audio, warnings = decode(video(tmp_path, suffix, codec, clicks(3, 0.5, 1.9, 2.6), picture=picture, retime=lose))
    assert click_times(audio) == pytest.approx([0.5, 1.9, 2.6], abs=0.002)
    assert len(audio) == pytest.approx(len(whole), abs=0.002 * RATE)
    assert not warnings


@pytest.mark.parametrize("page_microseconds", ["20000", "200000"])
def test_an_ogg_with_missing_packets_keeps_its_time(tmp_path, page_microseconds):
    sound, lose = clicks(3, 0.5, 2, 2.5), lambda time: None if 1 < time < 1.5 else time
    audio, warnings = decode(encode(tmp_path / "a.ogg", "libopus", sound, retime=lose, page_duration=page_microseconds))
    assert (len(audio), click_times(audio), warnings) == (3 * RATE, pytest.approx([0.5, 2, 2.5], abs=0.002), [])


@pytest.mark.parametrize("codec", ["libopus", "vorbis"])
def test_an_ogg_with_missing_pages_keeps_its_time(tmp_path, codec):
    whole = encode(tmp_path / "a.ogg", codec, np.tile(clicks(3, 0.5, 2.5), 2), page_duration="200000")
    pages = whole.read_bytes().split(b"OggS")
    audio, warnings = decode(joined(tmp_path / "b.ogg", b"OggS".join(pages[:8] + pages[10:])))
    assert (click_times(audio), warnings) == (pytest.approx([0.5, 2.5], abs=0.01), [])


def test_one_lost_packet_is_filled_to_the_sample(tmp_path):
    path = video(tmp_path, "webm", "libopus", clicks(3, 2.5), retime=lambda time: None if 1 < time < 1.02 else time)
    assert len(decode(path)[0]) == 3 * RATE


@pytest.mark.parametrize(("suffix", "codec"), [("webm", "libopus"), ("mkv", "aac"), ("mp4", "aac"), ("ts", "aac")])
def test_jitter_changes_nothing(tmp_path, suffix, codec):
    random = np.random.default_rng(0)

    def shake(time):
        return time + random.uniform(-0.009, 0.009) * (0.1 < time < 2.9)

    steady, _ = decode(video(tmp_path, suffix, codec, clicks(3, 0.5, 2.5)))
    shaken, warnings = decode(video(tmp_path, suffix, codec, clicks(3, 0.5, 2.5), retime=shake))
    np.testing.assert_array_equal(shaken, steady)
    assert not warnings


@pytest.mark.parametrize(("suffix", "codec"), [("webm", "libopus"), ("mp4", "aac"), ("ts", "mp2"), ("flv", "aac")])
@pytest.mark.parametrize("where", [-1, 1])
def test_an_absurd_jump_is_a_warning_and_not_hours_of_silence(tmp_path, suffix, codec, where):
    path = video(tmp_path, suffix, codec, clicks(3, 0.5, 2.5), retime=lambda time: time + 7200 * (time > where))
    audio, (warning,) = decode(path)
    assert click_times(audio) == pytest.approx([0.5, 2.5], abs=0.03)
    assert f"a.{suffix}: its timestamps jump ahead by 7200.0 s at {max(where, 0)}.0" in warning


def test_a_long_gap_is_real_if_the_picture_plays_through_it(tmp_path):
    sound, later = clicks(2, 0.5, 1.5, rate=8000), lambda time: time + 320 * (time > 1)
    audio, warnings = decode(encode(tmp_path / "a.mkv", "flac", sound, rate=8000, picture=322, retime=later))
    assert click_times(audio, 8000) == pytest.approx([0.5, 321.5], abs=0.002)
    assert not warnings


def test_timestamps_that_start_again_lose_no_sound(tmp_path):
    part = video(tmp_path, "ts", "mp2", clicks(3, 0.5))
    audio, (warning,) = decode(joined(tmp_path / "twice.ts", part, part))
    assert click_times(audio) == pytest.approx([0.5, 3.5], abs=0.03)
    assert "jump back by 3.0 s" in warning


def shifts(lateness, picture=True):
    """For frames of 20 ms whose timestamps are late by the given seconds."""
    timeline = Timeline()
    if picture:
        timeline.see_video(0)
    frames = [Timed(None, 0.02 * number + late, 0.02) for number, late in enumerate(lateness)]
    return np.array([frame.shift for frame in timeline.aligned(frames)])


@pytest.mark.parametrize("most", [0.005, 0.02, 0.04])
def test_an_hour_of_jitter_shifts_nothing(most):
    assert not shifts(np.random.default_rng(0).uniform(-most, most, 180_000)).any()


@pytest.mark.parametrize("wrong", [-5000, -0.5, 0.5, 5000])
def test_one_wrong_timestamp_shifts_nothing(wrong):
    assert not shifts([0] * 50 + [wrong] + [0] * 50).any()


@pytest.mark.parametrize("drift", [-1, 1])
def test_a_clock_that_drifts_is_followed_to_a_tenth_of_a_second(drift):
    lateness = np.linspace(0, drift, 50_000)
    assert np.abs(shifts(lateness).cumsum() - lateness).max() < 0.11


def test_an_overlap_is_dropped_only_to_keep_up_with_a_picture():
    lateness = [0] * 50 + [-0.06] * 50
    assert shifts(lateness).sum() == pytest.approx(-0.06)
    assert not shifts(lateness, picture=False).any()


def test_many_long_jumps_do_not_add_up_to_hours():
    assert 200 <= shifts(np.repeat(np.arange(100) * 200.0, 20)).sum() <= 1000

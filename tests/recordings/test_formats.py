from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from sepcore.audio.export import export
from sepcore.audio.forms import form_like
from sepcore.audio.kinds import FORMS
from sepcore.audio.metadata import Metadata
from sepcore.audio.reading import AudioInfo, probe, read_metadata
from sepcore.audio.segments import Clip
from sepcore.errors import SepcoreError
from tests.support import media
from tests.support.in_process import planned, published
from tests.support.sounds import read, write

MARKED = {"low": "talk.wav@0-2", "high": "talk.wav@2-4"}
CLICKS = (0.3, 1.5)


def written(form, audio, rate, marks=None, clip=None):
    path = Path(f"a:stem{form.suffix}")
    export(path, form, [audio], AudioInfo(rate, audio.shape[1], len(audio)), marks or Metadata(), clip)
    return path


def rewritten(path, start=0, stop=None):
    """The recording's own sound, as its stem under `same`."""
    audio, clip = media.decode(path)[0][start:stop], Clip(str(path), None, start, stop)
    return written(form_like(path, None), audio, probe(path).rate, read_metadata(path), clip)


def picture(path):
    with av.open(f"file:{path}") as container:
        packets = [packet for packet in container.demux(video=0) if packet.size]
        times = [packet.pts and float(packet.pts * packet.time_base) for packet in packets]
        return list(map(bytes, packets)), times


def kinds(path):
    with av.open(f"file:{path}") as container:
        return container.format.name, [stream.codec_context.name for stream in container.streams]


@pytest.mark.parametrize("rate", [8000, 44100, 96000])
@pytest.mark.parametrize("name", ["mp3", "m4a", "opus"])
def test_a_lossy_stem_keeps_its_timing_length_and_tags(name, rate):
    audio = np.hstack([media.clicks(1.777, *CLICKS, rate=rate)] * 2)
    path = written(FORMS[name], audio, rate, Metadata(tags={"title": "Zoë"}))
    (found, warnings), own_rate = media.decode(path), probe(path).rate
    np.testing.assert_allclose(media.click_times(found, own_rate), CLICKS, atol=3e-4)
    # FFmpeg's MP3 reader cannot trim all of the padding where the last frame is nearly empty.
    assert -1 <= len(found) - len(audio) * own_rate / rate <= (46 if name == "mp3" else 1)
    assert (warnings, read_metadata(path).tags) == ([], {"title": "Zoë"})


@pytest.mark.parametrize("name", ["mp3", "m4a", "opus"])
def test_one_sample_can_be_written_and_the_same_samples_give_the_same_bytes(name):
    first, second = (written(FORMS[name], np.full((1, 1), 0.1, np.float32), 48000).read_bytes() for _ in range(2))
    assert first and first == second


@pytest.mark.parametrize(("channels", "speakers"), [(4, 0), (6, 0), (5, 0x607), (8, 0)])
@pytest.mark.parametrize("name", ["m4a", "opus"])
def test_every_channel_keeps_its_place_and_its_band(name, channels, speakers):
    pitches = [500 + 300 * channel for channel in range(channels)]
    path = written(FORMS[name], media.tones(0.3, *pitches), media.RATE, Metadata(speakers))
    assert media.pitches(media.decode(path)[0]) == pitches


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("a.wav", "PCM_16"), ("a.wav", "ULAW"), ("a.flac", "PCM_16"), ("a.aiff", "PCM_24"), ("a.ogg", "VORBIS")],
)
def test_same_keeps_a_sound_files_container_and_encoding(name, subtype):
    pitches = [500, 800, 1100]
    path = write(name, media.tones(3, *pitches), media.RATE, subtype)
    stem = rewritten(path)
    own, original = soundfile.info(stem), soundfile.info(path)
    assert (stem.suffix, own.subtype, own.frames) == (path.suffix, subtype, original.frames)
    assert media.pitches(read(stem)) == pitches


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "aac"),
        ("a.mov", "pcm_s16le"),
        ("a.mkv", "aac"),
        ("a.mkv", "flac"),
        ("a.webm", "libopus"),
        ("a.ts", "ac3"),
        ("a.mpg", "mp2"),
        ("a.avi", "libmp3lame"),
        ("a.flv", "aac"),
        ("a.wmv", "wmav2"),
    ],
)
def test_a_video_keeps_its_picture_packets_in_step_with_the_sound(folder, name, codec):
    path = media.encode(folder / name, codec, media.clicks(2, *CLICKS), picture=2)
    stem = rewritten(path)
    assert (stem.suffix, kinds(stem), picture(stem)[0]) == (path.suffix, kinds(path), picture(path)[0])
    found, expected = (media.click_times(media.decode(own)[0]) for own in (stem, path))
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
@pytest.mark.parametrize(("sound_starts", "picture_starts"), [(0.4, 0), (0, 0.4)])
def test_a_late_sound_or_picture_stays_as_late(folder, name, sound_starts, picture_starts):
    audio, late = media.clicks(2, *CLICKS), lambda time: time + sound_starts
    stem = rewritten(media.encode(folder / name, "aac", audio, picture=(picture_starts, 2), retime=late))
    expected = np.add(CLICKS, sound_starts - picture_starts)
    np.testing.assert_allclose(clicks_after_first_picture(stem), expected, atol=2e-3)


def clicks_after_first_picture(path):
    """By the timestamps alone, as a player would have it."""
    with av.open(f"file:{path}") as container:
        frames = list(container.decode(audio=0))
    audio = np.hstack([frame.to_ndarray() for frame in frames]).T
    return np.add(media.click_times(audio), frames[0].time - min(picture(path)[1]))


def reordered_video(path):
    """H.264 with B-frames and a key frame each second. A frame's brightness is four times its number."""
    with av.open(str(path), "w") as container:
        film = container.add_stream("libx264", 25, {"x264-params": "keyint=25:scenecut=0:b-adapt=0:threads=1"})
        film.width = film.height = 32
        sound = container.add_stream("aac", media.RATE, layout="mono")
        container.start_encoding()
        for number in range(60):
            frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), 4 * number, np.uint8))
            frame.pts, frame.time_base = number, Fraction(1, 25)
            container.mux(film.encode(frame))
        frame = av.AudioFrame.from_ndarray(media.clicks(2.4, 0.4, 1.6).T.copy(), "flt", "mono")
        frame.sample_rate, frame.pts, frame.time_base = media.RATE, 0, Fraction(1, media.RATE)
        container.mux([*film.encode(), *sound.encode(frame), *sound.encode()])
    return path


@pytest.mark.skipif("libx264" not in av.codecs_available, reason="this PyAV has no H.264 encoder")
@pytest.mark.parametrize(("name", "first_shown"), [("a.mp4", 35), ("a.mkv", 25)])
def test_a_segment_of_a_video_has_its_own_pictures(folder, name, first_shown):
    path = reordered_video(folder / name)
    assert picture(rewritten(path))[0] == picture(path)[0]
    stem = rewritten(path, round(1.4 * media.RATE), 2 * media.RATE)
    with av.open(f"file:{stem}") as container:
        shown = [round(frame.to_ndarray(format="rgb24").mean() / 4) for frame in container.decode(video=0)]
    assert shown[0] == pytest.approx(first_shown, abs=1) and 49 <= shown[-1] <= 54
    np.testing.assert_allclose(clicks_after_first_picture(stem), [0.6], atol=2e-3)


def test_same_follows_each_recordings_content_and_computes_nothing_again(talk, folder):
    write("inbox/disguised.wav", talk, subtype="MPEG_LAYER_III", format="MP3")
    media.encode(folder / "inbox/film.MP4", "aac", media.clicks(1, 0.5), picture=1)
    plan = planned("inbox", MARKED, {"stem_format": "same"}, only="low")
    assert plan.graph.nodes.keys() == planned("inbox", MARKED).graph.nodes.keys()
    stems, messages = published(plan)
    assert (sorted(stems), messages) == (["disguised/low.mp3", "film/low.mp4"], [])
    assert sorted(path.name for path in Path("out").glob("*/*")) == ["low.mp3", "low.mp4"]
    assert picture(stems["film/low.mp4"]) == picture("inbox/film.MP4")


def test_a_codec_with_no_encoder_gives_way_to_its_kind_and_says_so(folder, monkeypatch):
    path = media.encode(folder / "a.webm", "libopus", media.clicks(1, 0.5), picture=1)
    monkeypatch.setattr("sepcore.audio.forms._ENCODERS", {"opus": "absent"})
    form = form_like(path, None)
    assert (form.suffix, form.video, form.codec) == (".webm", True, "libopus")
    assert "its stems are opus in .webm" in form.note


def test_what_cannot_be_written_is_refused_before_any_work(talk):
    write("wide.wav", media.tones(0.1, 300, 400, 500))
    with pytest.raises(SepcoreError, match=r"mp3 holds up to 2 channels, and wide\.wav has 3"):
        planned("wide.wav", MARKED, {"stem_format": "mp3"})
    with pytest.raises(SepcoreError, match=r'only: there is no source "lo"; did you mean "low"'):
        planned("talk.wav", MARKED, only="lo")

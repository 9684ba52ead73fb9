"""`same` on video: a player shows of the stem what it showed of the recording."""

import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from sepcore.audio.disk import in_memory
from sepcore.audio.export import export
from sepcore.audio.forms import form_like
from sepcore.audio.reading import AudioInfo, read_metadata
from sepcore.audio.segments import Clip
from sepcore.errors import SepcoreError
from sepcore.video.boxes import Box, Written, tracks_of
from sepcore.video.matroska import set_video_element, video_element
from tests.support import media
from tests.support.in_process import planned, published

pytestmark = pytest.mark.skipif("libx264" not in av.codecs_available, reason="this PyAV has no H.264 encoder")
RATE = media.RATE
# With AVX-512, its assembly code encodes the same frames differently from run to run.
H264 = {"x264-params": "keyint=10:scenecut=0:b-adapt=0:threads=1:asm=0"}


def video(name, codec="libx264", pixels="yuv420p", *, fps=10, seconds=3, sound=None, tags=None, coding=None, **options):
    """Every frame differs from the others. The sound has a click at 0.5 s, and lasts `sound` seconds."""
    with av.open(name, "w", options=options) as container:
        film = container.add_stream(codec, fps, H264 if codec == "libx264" else coding or {})
        context = film.codec_context
        context.width, context.height, context.pix_fmt = 32, 32, pixels
        track = container.add_stream("pcm_s16le" if name.endswith(".avi") else "aac", RATE, layout="mono")
        for part, own in zip((container, film, track), tags or ({}, {}, {}), strict=True):
            part.metadata.update(own)
        container.start_encoding()
        packets = []
        for number in range(seconds * fps):
            frame = av.VideoFrame.from_ndarray(np.full((32, 32, 3), (8 * number, 90, 250 - 8 * number), np.uint8))
            frame.pts, frame.time_base = number, Fraction(1, fps)
            packets += film.encode(frame)
        audio = av.AudioFrame.from_ndarray(media.clicks(sound or seconds, 0.5).T.copy(), "flt", "mono")
        audio.sample_rate, audio.pts, audio.time_base = RATE, 0, Fraction(1, RATE)
        packets += [*film.encode(), *track.encode(audio), *track.encode()]
        container.mux(sorted(packets, key=lambda packet: packet.dts * packet.time_base))
    return Path(name)


def stem_of(path, start=0, stop=None, **changes):
    """The recording's own sound as its stem, and the notes."""
    first, last = round(start * RATE), stop and round(stop * RATE)
    audio, form = media.decode(path)[0][first:last], form_like(path, None)._replace(**changes)
    stem, clip = Path(f"stem{form.suffix}"), Clip(str(path), None, first, last)
    return stem, export(stem, form, [audio], AudioInfo(RATE, 1, len(audio)), read_metadata(path), clip).notes


def shown(path):
    """Each frame's pixels, and its time."""
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
    pixels = [(frame.format.name, frame.to_ndarray(format="rgb24").tobytes()) for frame in frames]
    return pixels, [round(frame.time, 3) for frame in frames]


def tags_of(path):
    with av.open(str(path)) as container:
        parts = (container, container.streams.video[0], container.streams.audio[0])
        return [{key.lower(): text for key, text in part.metadata.items()} for part in parts]


def changed(path, change):
    """`change` takes the picture's track and the sound's."""
    written = Written(path)
    change(*(tracks_of(written.movie, kind)[0] for kind in (b"vide", b"soun")))
    written.save()
    return path


def with_edits(path, *parts):
    """Each part is a start, or None for a gap, and a length in seconds."""

    def change(*tracks):
        for track in tracks:
            table, scale = track.at(b"edts", b"elst"), track.at(b"mdia", b"mdhd").number("timescale")
            delay = int.from_bytes(table.data[12:16])
            table.data = struct.pack(">4xI", len(parts)) + b"".join(
                struct.pack(">IiI", round(1000 * length), -1 if start is None else delay + round(start * scale), 2**16)
                for start, length in parts
            )

    return changed(path, change)


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "coding"),
    [
        ("a.avi", "utvideo", "yuv420p", None),
        ("a.avi", "rawvideo", "yuyv422", None),
        ("a.mkv", "rawvideo", "yuv422p", None),
        ("a.mov", "prores_ks", "yuva444p10le", {"profile": "4444"}),
        ("a.mkv", "prores_ks", "yuv444p10le", {"profile": "4444"}),
    ],
)
def test_a_picture_whose_tag_tells_its_pixel_format_decodes_as_before(name, codec, pixels, coding):
    path = video(name, codec, pixels, seconds=1, coding=coding)
    stem, notes = stem_of(path)
    assert (stem.suffix, shown(stem)[0], notes) == (path.suffix, shown(path)[0], [])


def test_a_picture_that_would_be_ruined_is_refused():
    path = video("a.avi", "utvideo", seconds=1)
    with pytest.raises(SepcoreError, match=r"would not decode as it does now|Invalid data"):
        stem_of(path, keeps_tag=False)


@pytest.mark.parametrize(
    ("parts", "frames"),
    [
        ([(0.4, 1.3)], range(4, 17)),
        ([(0, 0.7), (1.6, 0.9)], [*range(7), *range(16, 25)]),
        ([(2, 0.6), (0.3, 0.5)], [*range(20, 26), *range(3, 8)]),
        ([(None, 0.5), (1, 1)], range(10, 20)),
    ],
)
def test_what_an_edit_list_cuts_out_stays_out(parts, frames):
    path = video("a.mp4", movie_timescale="1000")
    whole = shown(path)[0]
    stem, notes = stem_of(with_edits(path, *parts))
    assert (shown(stem), notes) == (([whole[number] for number in frames], shown(path)[1]), [])
    assert len(media.decode(stem)[0]) == pytest.approx(len(media.decode(path)[0]), abs=2048)
    assert stem.read_bytes().index(b"moov") < stem.read_bytes().index(b"mdat")


def test_a_segment_may_span_a_cut():
    path = video("a.mp4", movie_timescale="1000")
    whole = shown(path)[0]
    stem, _ = stem_of(with_edits(path, (0, 0.7), (1.6, 0.9)), 0.5, 1)
    assert shown(stem)[0] == [whole[number] for number in (5, 6, 16, 17, 18)]
    with av.open(str(stem)) as container:
        assert container.duration == 0.5 * av.time_base


@pytest.mark.parametrize("options", [{}, {"movflags": "frag_keyframe+delay_moov"}])
def test_a_segment_of_slides_starts_with_the_one_on_show_and_has_none_after_its_end(options):
    path = video("a.mp4", fps=1, seconds=9, **options)
    assert shown(stem_of(path, 2.5, 5.5)[0]) == (shown(path)[0][2:6], [0, 0.5, 1.5, 2.5])


def test_where_later_frames_cannot_be_hidden_the_picture_ends_early_and_says_so():
    path = video("a.mkv", fps=1, seconds=9)
    stem, notes = stem_of(path, 0, 6.5)
    assert shown(stem)[0] == shown(path)[0][:5]
    assert len(notes) == 1 and "ends 1.5 s early" in notes[0]


@pytest.mark.parametrize(("sound", "options"), [(2, {}), (1.5, {}), (2, {"mpegts_start_pid": "700"})])
def test_joined_files_play_one_after_the_other_with_their_sound_in_step(sound, options):
    first, second = video("a.ts", seconds=2, sound=sound), video("b.ts", seconds=2, sound=sound, **options)
    stem, notes = stem_of(media.joined(Path("c.ts"), first, second, first))
    pixels, times = shown(stem)
    assert (pixels, notes) == (3 * shown(first)[0], [])
    assert 0.099 < np.diff(times).min() <= np.diff(times).max() < 0.2
    np.testing.assert_allclose(media.click_times(media.decode(stem)[0]), np.subtract(times[5::20], times[0]), atol=3e-3)


def test_a_file_that_cannot_be_written_back_is_named_and_costs_no_other(talk):
    Path("inbox").mkdir()
    media.joined(Path("inbox/a.ts"), video("a.ts", seconds=2), video("b.ts", "mpeg2video", fps=25, seconds=1))
    video("inbox/b.mp4", seconds=1)
    stems, messages = published(
        planned("inbox", {"low": "talk.wav@0-2", "high": "talk.wav@2-4"}, {"stem_format": "same"})
    )
    assert sorted(stems) == ["b/high.mp4", "b/low.mp4"]
    (error,) = messages
    assert error.startswith("sepcore: error: inbox/a.ts: ") and "from h264 to mpeg2video" in error


@pytest.mark.parametrize("name", ["a.mov", "a.mp4", "a.mkv"])
def test_the_time_place_and_languages_are_kept(name):
    whole = {"creation_time": "2021-03-04T05:06:07.000000Z", "location": "+48.8500+002.2900/", "title": "Zoë"}
    path = video(name, seconds=1, tags=(whole, {"timecode": "01:02:03:4", "language": "fra"}, {"language": "ita"}))
    stem, notes = stem_of(path)
    file, picture, sound = tags_of(stem)
    assert whole.items() <= file.items() and notes == []
    assert (picture["timecode"], picture["language"], sound["language"]) == ("01:02:03:4", "fra", "ita")


@pytest.mark.parametrize(
    ("name", "timecode", "notes"),
    [("a.mov", "01:03:01:1", []), ("a.mkv", None, ["its stems do not keep the tag timecode"])],
)
def test_a_segments_timecode_is_moved_on_or_else_left_out(name, timecode, notes):
    stem, told = stem_of(video(name, tags=({}, {"timecode": "01:02:59:4"}, {})), 1.7)
    assert (tags_of(stem)[1].get("timecode"), told) == (timecode, notes)


def test_boxes_for_360_degrees_3d_dolby_vision_and_ambisonics_are_kept():
    inner = [
        Box(b"st3d", bytes(4) + b"\x01"),
        Box(b"dvvC", b"\x01\x00\x10\x35\x40" + bytes(19)),
        Box(b"vexu", bytes(Box(b"free", bytes(8)))),
    ]
    ambisonic = Box(b"SA3D", struct.pack(">BBIBBII", 0, 0, 0, 0, 0, 1, 0))
    projection = Box(b"uuid", bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + b"<rdf:SphericalVideo/>")

    def change(picture, sound):
        picture.children.append(projection)
        for track, boxes in ((picture, inner), (sound, [ambisonic])):
            table = track.table(b"stsd")
            entry = table.data[12:] + b"".join(map(bytes, boxes))
            table.data = table.data[:8] + (4 + len(entry)).to_bytes(4) + entry

    path = changed(video("a.mp4", seconds=1), change)
    stem, notes = stem_of(path)
    assert [stem.read_bytes().count(bytes(box)) for box in (*inner, ambisonic, projection)] == [1] * 5
    assert (shown(stem), notes) == (shown(path), [])


def test_matroskas_display_size_alpha_and_track_name_are_kept():
    path = video("a.mkv", seconds=1, tags=({}, {"title": "-" * 99, "alpha_mode": "1"}, {}), write_crc32="0")
    # DisplayWidth 64, DisplayHeight 32, and DisplayUnit in pixels.
    size = bytes.fromhex("54b08140 54ba8120 54b28100")
    set_video_element(path, video_element(in_memory(path.read_bytes()), 0) + size, "Camera")
    stem, notes = stem_of(path)
    with av.open(str(stem)) as container:
        assert container.streams.video[0].sample_aspect_ratio == 2
    assert {"title": "Camera", "alpha_mode": "1"}.items() <= tags_of(stem)[1].items()
    assert (shown(stem)[0], notes) == (shown(path)[0], [])


def test_a_track_that_is_left_out_gets_a_note(folder):
    audio = media.clicks(1, 0.5)
    path = media.encode(folder / "a.mkv", "aac", audio, audio, picture=1)
    assert stem_of(path)[1] == ["its stems do not keep 1 other sound track"]

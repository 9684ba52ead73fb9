"""Files that hold more than their header says, and healthy ones that only seem to."""

import struct

import numpy as np
import pytest
import soundfile

from sepcore.audio.reading import probe, read_blocks, read_metadata
from tests.support.media import decode, joined, tones

RATE = 8000
TITLE = b"LIST\x12\0\0\0INFOINAM\x06\0\0\0Dawn!\0"


def write(path, seconds, kind="WAV", subtype="PCM_16", endian="FILE"):
    sound = tones(seconds, 440, rate=RATE) if "ADPCM" in subtype else tones(seconds, 440, 660, rate=RATE)
    soundfile.write(path, sound, RATE, subtype, endian, kind)
    return path


def with_header_of(short, long):
    """The long file as a recorder leaves it if it last wrote its header when it was as long as the short one."""
    data = long.read_bytes()
    samples = max(data.find(b"data"), data.find(b"SSND"))
    length = samples + {b"riff": 24, b"FORM": 16, b".snd": 25}.get(data[:4], 8)
    return joined(long.with_name("stale"), short.read_bytes()[:length], data[length:])


@pytest.mark.parametrize(
    "form",
    [
        *(("WAV", subtype) for subtype in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")),
        ("WAV", "PCM_16", "BIG"),
        ("WAVEX", "PCM_24"),
        ("RF64", "PCM_24"),
        ("W64", "FLOAT"),
        ("AIFF", "PCM_24"),
        ("AIFF", "PCM_16", "LITTLE"),
        ("AU", "PCM_16"),
    ],
    ids=str,
)
def test_a_header_that_stopped_early_is_read_past(tmp_path, form):
    long = write(tmp_path / "long", 3, *form)
    path = with_header_of(write(tmp_path / "short", 1, *form), long)
    audio, (warning,) = decode(path)
    np.testing.assert_array_equal(audio, soundfile.read(long, dtype="float32")[0])
    assert probe(path).frames == 3 * RATE
    assert "stale: " in warning and "8000 samples (1.00 s), but it holds 24000 samples (3.00 s)" in warning


@pytest.mark.parametrize("subtype", ["IMA_ADPCM", "MS_ADPCM"])
def test_so_is_that_of_a_compressed_wav(tmp_path, subtype):
    short, long = (write(tmp_path / str(seconds), seconds, "WAV", subtype) for seconds in (1, 3))
    audio, (warning,) = decode(with_header_of(short, long))
    np.testing.assert_allclose(audio[: 3 * RATE], decode(long)[0][: 3 * RATE], atol=0.01)
    assert "more than its header says" in warning


@pytest.mark.parametrize("stated", [0, 4, 4000])
@pytest.mark.parametrize("trailer", [b"", TITLE])
def test_a_wrong_data_size_in_a_right_riff_size(tmp_path, stated, trailer):
    whole = write(tmp_path / "whole", 1)
    data = bytearray(whole.read_bytes() + trailer)
    data[4:8], data[40:44] = struct.pack("<I", len(data) - 8), struct.pack("<I", stated)
    audio, (warning,) = decode(path := joined(tmp_path / "a.wav", bytes(data)))
    np.testing.assert_array_equal(audio, decode(whole)[0])
    assert f"states {stated // 4} samples" in warning
    assert read_metadata(path).tags == ({"title": "Dawn!"} if trailer else {})


def test_silence_past_the_header_is_sound_too(tmp_path):
    assert len(decode(joined(tmp_path / "a.wav", write(tmp_path / "b", 1), bytes(4 * RATE)))[0]) == 2 * RATE


@pytest.mark.parametrize("counted", [True, False])
@pytest.mark.parametrize(
    "trailer",
    [
        TITLE,
        TITLE[:15],
        TITLE + b"\x81junk that is no chunk" * 300,
        b"Zq9_\x03\0\0\0abc\0" + TITLE,
        b"Zq9_\x03\0\0\0abc",
        b"TAG" + b"a title".ljust(125),
        b"ID3\x04\0\0\0\0\0\x10" + bytes(16),
        b"APETAGEX" + bytes(24),
        bytes(468),
        b"\n",
    ],
    ids=lambda trailer: f"{trailer[:4]}{len(trailer)}",
)
def test_what_follows_a_healthy_wav_is_not_sound(tmp_path, trailer, counted):
    healthy = write(tmp_path / "healthy", 1)
    data = bytearray(healthy.read_bytes() + trailer)
    if counted:
        data[4:8] = struct.pack("<I", len(data) - 8)
    audio, warnings = decode(joined(tmp_path / "a.wav", bytes(data)))
    np.testing.assert_array_equal(audio, decode(healthy)[0])
    assert not warnings


@pytest.mark.parametrize("padding", [b"", b"\0"])
def test_an_odd_length_may_be_padded_or_not(tmp_path, padding):
    soundfile.write(tmp_path / "odd.wav", np.full(101, 0.5), RATE, "PCM_U8")
    header = (tmp_path / "odd.wav").read_bytes()[:40] + struct.pack("<I", 101)
    audio, warnings = decode(joined(tmp_path / "a.wav", header, b"\xc0" * 101, padding, TITLE))
    assert (len(audio), warnings) == (101, [])


@pytest.mark.parametrize(
    ("beyond", "trailer"), [(0, b""), (64_000, b""), pytest.param(64_000, TITLE, marks=pytest.mark.slow, id="read")]
)
def test_a_size_that_wrapped_at_4_gb(tmp_path, beyond, trailer):
    """In a sparse file of doubles, which is quick to read."""
    path, length = tmp_path / "long.wav", 2**32 + beyond
    form = struct.pack("<4sIHHIIHH", b"fmt ", 16, 3, 2, RATE, 16 * RATE, 16, 64)
    with path.open("wb") as file:
        file.write(struct.pack("<4sI4s", b"RIFF", 36 + beyond + len(trailer), b"WAVE") + form)
        file.write(struct.pack("<4sI", b"data", beyond))
        file.seek(44 + length - 16)
        file.write(struct.pack("<2d", 0.25, -0.5) + trailer)
    assert probe(path).frames == length // 16
    if trailer:
        frames, warnings = 0, []
        for block in read_blocks(path, warnings.append):
            frames += len(block)
        assert (frames, block[-1].tolist()) == (length // 16, [0.25, -0.5])
        assert f"states 4000 samples (0.50 s), but it holds {frames} samples" in warnings[0]


def test_markers_after_a_length_that_was_never_filled_in_are_no_sound(tmp_path):
    data = write(tmp_path / "whole", 1).read_bytes()
    markers = b"cue \x1c\0\0\0\x01\0\0\0" + b"\x01" * 24
    path = joined(tmp_path / "piped", data[:40], b"\xff" * 4, data[44:], markers)
    assert len(decode(path)[0]) == RATE

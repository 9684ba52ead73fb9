"""The order of channels, the speaker mask, the Broadcast WAV chunk and the tags, read and written."""

import struct

import av
import numpy as np
import pytest
import soundfile

from sepcore.audio.export import export
from sepcore.audio.kinds import FORMS
from sepcore.audio.metadata import TAGS, Metadata
from sepcore.audio.reading import AudioInfo, read_metadata
from sepcore.audio.segments import Clip
from tests.support.media import RATE, decode, encode, joined, pitches, tones

PITCH = {"FL": 400, "FR": 600, "FC": 800, "LFE": 60, "BL": 1000, "BR": 1200, "BC": 1400, "SL": 1600, "SR": 1800}
# The Vorbis I specification, 4.3.9, which Opus shares.
VORBIS_ORDERS = {
    0x7: "FL FC FR",
    0x33: "FL FR BL BR",
    0x37: "FL FC FR BL BR",
    0x3F: "FL FC FR BL BR LFE",
    0x70F: "FL FC FR SL SR BC LFE",
    0x63F: "FL FC FR SL SR BL BR LFE",
}
ENCODINGS = ["float", "pcm16", "pcm24", "flac"]
WORDS = {"title": "Café “音” = 1; 2", "artist": "Zoë", "album": "Odd", "comment": "two\nlines"}


def in_wav_order(names):
    return [pitch for name, pitch in PITCH.items() if name in names]


def stem(path, encoding, marks, channels=1):
    info = AudioInfo(RATE, channels, 0)
    export(path, FORMS[encoding], [tones(0.1, *[440] * channels)], info, marks, Clip(""))
    np.testing.assert_allclose(soundfile.read(path, always_2d=True)[0], tones(0.1, *[440] * channels), atol=1e-4)
    return path


def ffmpeg_tags(path):
    with av.open(str(path)) as container:
        return {name.lower(): text for name, text in container.metadata.items()}


@pytest.mark.parametrize(("mask", "order"), VORBIS_ORDERS.items())
@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_an_ogg_comes_in_wav_order(tmp_path, subtype, mask, order):
    # libsndfile writes the channels as they are given.
    soundfile.write(tmp_path / "a.ogg", tones(1.01, *map(PITCH.get, order.split())), RATE, subtype)
    audio, warnings = decode(tmp_path / "a.ogg")
    assert (len(audio), pitches(audio), warnings) == (48480, in_wav_order(order.split()), [])
    assert read_metadata(tmp_path / "a.ogg").speakers == mask


@pytest.mark.parametrize(
    ("name", "codec", "layout", "mask"),
    [
        ("a.wav", "pcm_s24le", "quad", 0x33),
        ("a.w64", "pcm_s24le", "5.1(side)", 0x60F),
        ("a.flac", "flac", "5.1(side)", 0x60F),
        ("a.flac", "flac", "4.0", 0x107),
        ("a.caf", "alac", "5.1", 0x3F),
        ("a.aiff", "pcm_s16be", "quad(side)", 0x603),
        ("a.m4a", "aac", "5.1", 0x3F),
        ("a.ac3", "ac3", "5.1(side)", 0x60F),
        ("a.webm", "libopus", "7.1", 0x63F),
    ],
)
def test_other_formats_give_their_speakers(tmp_path, name, codec, layout, mask):
    expected = [PITCH[channel.name] for channel in av.AudioLayout(layout).channels]
    path = encode(tmp_path / name, codec, tones(1, *expected), layout=layout)
    assert (pitches(decode(path)[0]), read_metadata(path).speakers) == (expected, mask)


def test_a_caf_in_film_order_comes_in_wav_order(tmp_path):
    order = ["FL", "FC", "FR", "SL", "SR", "LFE"]
    soundfile.write(tmp_path / "plain.caf", tones(1, *map(PITCH.get, order)), RATE)
    data, mpeg_5_1_c = (tmp_path / "plain.caf").read_bytes(), 123 << 16 | 6
    path = joined(tmp_path / "a.caf", data[:52], struct.pack(">4sQI8x", b"chan", 12, mpeg_5_1_c), data[52:])
    assert (pitches(decode(path)[0]), read_metadata(path).speakers) == (in_wav_order(order), 0x60F)


def test_stereo_that_has_its_right_channel_first_comes_in_wav_order(tmp_path):
    path = encode(tmp_path / "a.mov", "pcm_s16le", tones(1, 600, 400), layout="FR+FL")
    assert pitches(decode(path)[0]) == [400, 600]


@pytest.mark.parametrize(("kind", "channels"), [("WAV", 2), ("WAV", 4), ("AIFF", 6), ("FLAC", 2), ("OGG", 9)])
def test_no_speakers_are_made_up(tmp_path, kind, channels):
    expected = list(range(300, 300 + 100 * channels, 100))
    soundfile.write(tmp_path / "a", tones(1, *expected), RATE, format=kind)
    assert (pitches(decode(tmp_path / "a")[0]), read_metadata(tmp_path / "a")) == (expected, Metadata())


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(("layout", "mask"), [("quad", 0x33), ("4.0", 0x107), ("5.1(side)", 0x60F)])
def test_ffmpeg_finds_the_speakers_of_a_stem(tmp_path, encoding, layout, mask):
    path = stem(tmp_path / "stem", encoding, Metadata(mask), mask.bit_count())
    with av.open(str(path)) as container:
        assert container.streams.audio[0].codec_context.layout.name == layout
    assert read_metadata(path) == Metadata(mask)


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.wav", "pcm_s16le"),
        ("a.flac", "flac"),
        ("a.mp3", "libmp3lame"),
        ("a.m4a", "aac"),
        ("a.opus", "libopus"),
        ("a.mkv", "aac"),
        ("a.wma", "wmav2"),
    ],
)
def test_tags_are_read_but_not_those_of_the_encoding(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, tones(0.5, 440), tags=WORDS | {"replaygain_track_gain": "-3 dB"})
    assert read_metadata(path) == Metadata(tags=WORDS)


@pytest.mark.parametrize(("name", "codec"), [("a.wav", "pcm_s16le"), ("a.m4a", "aac"), ("a.flac", "flac")])
def test_a_tag_that_is_not_utf8_is_read_as_western_text(tmp_path, name, codec):
    data = encode(tmp_path / name, codec, tones(0.5, 440), tags={"title": "caf#"}).read_bytes()
    assert read_metadata(joined(tmp_path / "old", data.replace(b"caf#", b"caf\xe9"))).tags == {"title": "café"}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_tag_survives_a_stem(tmp_path, encoding):
    tags = {tag: f"{tag} é" for tag in TAGS} | WORDS | {"date": "1999", "track": "3/12", "disc": "1/2"}
    path = stem(tmp_path / "stem", encoding, Metadata(tags=tags))
    assert read_metadata(path).tags == tags
    assert WORDS.items() <= ffmpeg_tags(path).items()
    with soundfile.SoundFile(path) as sound:
        assert (sound.title, sound.artist) == (WORDS["title"], WORDS["artist"])


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("reference", [0, 2**32 + 7])
def test_the_time_reference_survives_a_stem(tmp_path, encoding, reference):
    facts = {"time_reference": str(reference), "description": "Mixture 4", "umid": "0x" + "12" * 32}
    recording = encode(tmp_path / "a.wav", "pcm_s24le", tones(0.1, 440), tags=facts, write_bext="1")
    path = stem(tmp_path / "stem", encoding, read_metadata(recording))
    assert ffmpeg_tags(path)["time_reference"] == str(reference)
    assert "umid" in ffmpeg_tags(recording) and "umid" not in ffmpeg_tags(path)
    assert read_metadata(path).bext[338:346] == reference.to_bytes(8, "little")
    assert (b"Mixture 4" in path.read_bytes()) == (encoding != "flac")

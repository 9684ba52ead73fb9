"""Files with several sound tracks, tracks that change midway, and files that are several files."""

import numpy as np
import pytest
import soundfile

from sepcore.audio.reading import AudioInfo, probe, read_metadata
from sepcore.errors import SepcoreError
from tests.support.media import RATE, click_times, clicks, decode, encode, joined, pitches, tones

SURROUND = (400, 600, 800, 60, 1000, 1200)
ID3 = b"ID3\x04\0\0\0\0\x02\x0aPRIV\0\0\x02\0\0\0" + b"\xff\xfb\x90\x00" * 64  # with what look like frames
ID3V1 = b"TAG" + bytes(125)


@pytest.mark.parametrize(("suffix", "codec"), [("mkv", "aac"), ("mp4", "aac"), ("ts", "mp2"), ("ogg", "libopus")])
def test_each_track_can_be_chosen_and_the_choice_is_told(tmp_path, suffix, codec):
    path = encode(tmp_path / f"a.{suffix}", codec, tones(1, 300), tones(1, 500, 700), tones(1, 900))
    for track, expected in [(None, [300]), (1, [300]), (2, [500, 700]), (3, [900])]:
        audio, (warning,) = decode(path, track)
        assert (pitches(audio), probe(path, track).channels) == (expected, len(expected))
        assert f"a.{suffix}: using sound track {track or 1} of 3." in warning
        assert ("--track" in warning) == (track is None)
    with pytest.raises(SepcoreError, match=rf"a\.{suffix}: .*no sound track 4; it has 3"):
        probe(path, 4)


def test_the_default_track_need_not_be_the_first(tmp_path):
    audio, (warning,) = decode(encode(tmp_path / "a.mkv", "flac", tones(1, 300), tones(1, 900), picture=1, default=2))
    assert pitches(audio) == [900] and "track 2 of 2" in warning


@pytest.mark.parametrize(("name", "codec"), [("a.wav", "pcm_s16le"), ("a.mp3", "libmp3lame")])
def test_a_plain_file_has_track_one_only(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, tones(1, 300))
    assert decode(path, 1)[1] == []
    with pytest.raises(SepcoreError, match="no sound track 2; it has only one"):
        probe(path, 2)


@pytest.mark.parametrize("seconds", [1, 20])  # within FFmpeg's look at the start, and past it
@pytest.mark.parametrize(
    ("codec", "options"),
    [
        ("aac", {"mpegts_start_pid": "800"}),
        ("aac", {"mpegts_start_pid": "800", "mpegts_pmt_start_pid": "900", "mpegts_service_id": "7"}),
        ("ac3", {}),
    ],
)
def test_a_broadcast_is_followed_to_a_new_id_or_codec(tmp_path, seconds, codec, options):
    def part(name, codec, start, end, **options):
        sound = clicks(end - start - 0.2, 0.5)
        return encode(tmp_path / name, codec, sound, picture=(start, end), retime=lambda t: t + start, **options)

    parts = part("1.ts", "aac", 1, 1 + seconds), part("2.ts", codec, 1 + seconds, 3 + seconds, **options)
    audio, warnings = decode(joined(tmp_path / "a.ts", *parts))
    assert click_times(audio) == pytest.approx([0.5, seconds + 0.5], abs=0.002)
    assert not warnings


def test_the_chosen_track_is_the_one_that_is_followed(tmp_path):
    first = encode(tmp_path / "1.ts", "mp2", tones(1, 300), tones(1, 500))
    options = {"retime": lambda time: time + 1.1, "mpegts_start_pid": "800"}
    second = encode(tmp_path / "2.ts", "mp2", tones(1, 700), tones(1, 900), **options)
    audio, (warning,) = decode(joined(tmp_path / "a.ts", first, second), 2)
    assert pitches(audio[:RATE]) + pitches(audio[-RATE:]) == [500, 900]
    assert "track 2 of 2" in warning


@pytest.mark.parametrize(("suffix", "codec"), [("aac", "aac"), ("ac3", "ac3"), ("mp2", "mp2")])
@pytest.mark.parametrize("rates", [(48000, 32000), (32000, 48000)])
def test_a_stream_keeps_its_pitch_and_time_through_a_change_of_rate(tmp_path, suffix, codec, rates):
    parts = [encode(tmp_path / f"{rate}.{suffix}", codec, clicks(1, 0.5, rate=rate), rate=rate) for rate in rates]
    audio, warnings = decode(joined(tmp_path / "a", *parts))
    assert click_times(audio, rates[0]) == pytest.approx([0.5, 1.53], abs=0.04)
    assert pitches(audio[-rates[0] :], rates[0]) == [1000]
    assert ["rate changes midway from 32000 to 48000" in warning for warning in warnings] == [True] * (rates[0] < 48000)


@pytest.mark.parametrize("codec", ["ac3", "eac3", "aac"])
def test_more_channels_midway_are_mixed_down_with_a_warning_and_fewer_keep_their_speakers(tmp_path, codec):
    stereo = encode(tmp_path / f"2.{codec}", codec, tones(1, 300, 500))
    surround = encode(tmp_path / f"6.{codec}", codec, tones(1, *SURROUND), layout="5.1")
    audio, (warning,) = decode(joined(tmp_path / "a", stereo, surround))
    assert pitches(audio[-RATE // 2 :]) == [400, 600]
    assert "channels change midway from 2 to 6, and were mixed down" in warning

    audio, warnings = decode(joined(tmp_path / "b", surround, stereo))
    assert (pitches(audio[:RATE]), warnings) == (list(SURROUND), [])
    assert pitches(audio[-RATE // 2 :]) == [300, 500, 0, 0, 0, 0]


@pytest.mark.parametrize("rates", [(44100, 22050), (16000, 48000, 8000), (8000, 8000)])
def test_a_chained_ogg_has_its_highest_rate(tmp_path, rates):
    for rate in rates:  # the same file twice also has the same serial number twice
        soundfile.write(tmp_path / f"{rate}.ogg", clicks(1, 0.5, rate=rate), rate)
    path = joined(tmp_path / "a.ogg", *(tmp_path / f"{rate}.ogg" for rate in rates))
    audio, warnings = decode(path)
    assert probe(path) == AudioInfo(max(rates), 1, len(audio))
    assert (len(audio), warnings) == (len(rates) * max(rates), [])
    assert click_times(audio, max(rates)) == pytest.approx(np.arange(len(rates)) + 0.5, abs=0.001)


def test_a_chained_ogg_has_its_most_channels_whatever_the_codecs(tmp_path):
    soundfile.write(tmp_path / "1.ogg", tones(1, 300), RATE)
    surround = encode(tmp_path / "6.ogg", "libopus", tones(1, *SURROUND), layout="5.1")
    audio, warnings = decode(path := joined(tmp_path / "a.ogg", tmp_path / "1.ogg", surround))
    assert (pitches(audio[:RATE]), pitches(audio[RATE:])) == ([0, 0, 300, 0, 0, 0], list(SURROUND))
    assert (len(audio), read_metadata(path).speakers, warnings) == (2 * RATE, 0x3F, [])


def test_a_link_that_is_cut_within_its_headers_is_left_out_with_a_warning(tmp_path):
    soundfile.write(link := tmp_path / "1.ogg", tones(1, 300), RATE)
    audio, (warning,) = decode(joined(tmp_path / "a.ogg", link, link.read_bytes()[:100]))
    assert len(audio) == RATE and "1 of the parts that it was joined from had to be left out" in warning


@pytest.mark.parametrize("between", [b"", ID3, ID3V1, ID3V1 + ID3], ids=len)
@pytest.mark.parametrize("rate", [RATE, 22050])
def test_joined_mp3s_are_gapless(tmp_path, between, rate):
    first = encode(tmp_path / "1.mp3", "libmp3lame", clicks(1.5, 0.5))
    soundfile.write(second := tmp_path / "2.mp3", clicks(1, 0.5, rate=rate), rate)
    audio, warnings = decode(joined(tmp_path / "a.mp3", first, between, second, between, first, between))
    assert (len(audio), warnings) == (4 * RATE, [])
    assert click_times(audio) == pytest.approx([0.5, 2, 3], abs=0.001)


@pytest.mark.parametrize("xing", ["00", "01", "10"])
@pytest.mark.parametrize("id3", ["0", "3"])
def test_joined_mp3s_that_record_no_length_give_no_warning(tmp_path, xing, id3):
    parts = [
        encode(tmp_path / f"{n}.mp3", "libmp3lame", clicks(1.5, 0.5), write_xing=xing[n], id3v2_version=id3)
        for n in (0, 1)
    ]
    audio, warnings = decode(joined(tmp_path / "a.mp3", *parts))
    assert (click_times(audio), warnings) == (pytest.approx([0.5, 2.03], abs=0.04), [])


def test_a_tag_in_the_midst_of_an_mp3_changes_nothing(tmp_path):
    whole = encode(tmp_path / "1.mp3", "libmp3lame", tones(1, 300), write_xing="0", id3v2_version="0")
    data, frame_bytes = whole.read_bytes(), 192
    audio, warnings = decode(joined(tmp_path / "a.mp3", data[: 20 * frame_bytes], ID3, data[20 * frame_bytes :]))
    np.testing.assert_array_equal(audio, decode(whole)[0])
    assert not warnings


def test_joined_wavs_are_read_without_the_header_between_them(tmp_path):
    soundfile.write(part := tmp_path / "1.wav", tones(1, 300), RATE, "FLOAT")
    audio, warnings = decode(joined(tmp_path / "a.wav", part, part))
    np.testing.assert_array_equal(audio, np.tile(tones(1, 300), (2, 1)))
    assert not warnings

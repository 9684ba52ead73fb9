import os
import subprocess
import sys
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from sepcore.audio.reading import BLOCK_SAMPLES, AudioInfo, probe, read_blocks
from sepcore.errors import SepcoreError

RATE = 48000


def read(path, warn=pytest.fail):
    return np.concatenate(list(read_blocks(path, warn)))


def sweep(seconds):
    """A rising tone, which matches itself at one lag only."""
    time = np.arange(int(seconds * RATE)) / RATE
    return (0.5 * np.sin(2 * np.pi * (300 + 1000 * time / seconds) * time)).astype(np.float32)[:, None]


def encode(path, audio, codec, options=None, video_seconds=0, **codec_options):
    with av.open(str(path), "w", options=options) as container:
        picture = container.add_stream("mpeg4", 5, width=16, height=16) if video_seconds else None
        if audio is not None:
            sound = container.add_stream(codec, RATE, codec_options, layout="mono")
            frame = av.AudioFrame.from_ndarray(audio.T.copy(), "flt", "mono")
            frame.sample_rate, frame.pts = RATE, 0
            container.mux(sound.encode(frame) + sound.encode())
        if picture:
            for _ in range(5 * video_seconds):
                container.mux(picture.encode(av.VideoFrame.from_ndarray(np.zeros((16, 16, 3), np.uint8))))
            container.mux(picture.encode())
    return path


def assert_starts_with(audio, truth):
    assert np.sum((audio[: len(truth)] - truth) ** 2) < 0.01 * np.sum(truth**2)


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [("WAV", "FLOAT"), ("WAV", "GSM610"), ("FLAC", None), ("OGG", "VORBIS"), ("OGG", "OPUS"), ("MP3", None)],
)
def test_blocks_are_bounded_and_have_no_seams(tmp_path, kind, subtype):
    path = tmp_path / "take"
    soundfile.write(path, sweep(3), RATE, subtype, format=kind)
    blocks = list(read_blocks(path, pytest.fail))
    assert probe(path) == AudioInfo(RATE, 1, 3 * RATE)
    assert all(0 < len(block) < 1.1 * BLOCK_SAMPLES for block in blocks)
    np.testing.assert_allclose(np.concatenate(blocks)[:, 0], soundfile.read(path, 3 * RATE)[0], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "codec", "padding"),
    [
        ("a.mp4", "aac", 0),
        ("a.mov", "pcm_s16le", 0),
        ("a.mkv", "flac", 0),
        ("a.mkv", "aac", 1024),
        ("a.ts", "aac", 1024),
        ("a.ts", "mp2", 1152),
        ("a.ts", "ac3", 1536),
    ],
)
def test_a_sound_track_keeps_its_time_beside_a_longer_picture(tmp_path, name, codec, padding):
    audio = read(encode(tmp_path / name, sweep(1), codec, video_seconds=3))
    assert abs(len(audio) - RATE) <= padding
    assert_starts_with(audio, sweep(1)[: RATE - padding])


def test_an_mp4_with_no_edit_list_loses_the_usual_delay(tmp_path):
    options = {"movflags": "empty_moov", "frag_duration": "300000"}
    assert_starts_with(read(encode(tmp_path / "a.m4a", sweep(1), "aac", options)), sweep(1))


def test_a_video_with_no_sound_is_refused(tmp_path):
    with pytest.raises(SepcoreError, match=r"mute\.mp4.*no sound track"):
        probe(encode(tmp_path / "mute.mp4", None, None, video_seconds=1))


@pytest.mark.parametrize("loud_first", [True, False])
def test_a_vbr_mp3_with_no_length_is_read_whole_without_a_warning(tmp_path, loud_first):
    noise = np.random.default_rng(0).normal(0, 0.2, (RATE, 1)).astype(np.float32)
    quiet = np.zeros((2 * RATE, 1), np.float32)
    truth = np.concatenate([noise, quiet, sweep(1)] if loud_first else [quiet, noise, sweep(1)])
    path = encode(tmp_path / "a.mp3", truth, "libmp3lame", {"write_xing": "0"}, flags="+qscale", global_quality="236")
    audio = read(path)
    assert len(truth) <= len(audio) < len(truth) + 2 * 1152
    assert_starts_with(audio[3 * RATE :], sweep(1))


@pytest.mark.parametrize(("suffix", "codec"), [("mp3", "libmp3lame"), ("ogg", "libopus")])
def test_files_joined_end_to_end_are_read_whole(tmp_path, suffix, codec):
    parts = [encode(tmp_path / f"{n}.{suffix}", sweep(n), codec).read_bytes() for n in (1, 2)]
    (tmp_path / "joined").write_bytes(b"".join(parts))
    assert len(read(tmp_path / "joined", [].append)) == pytest.approx(3 * RATE, rel=0.04)


@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0x7FFFFFFF, 0xFFFFFFFF])
def test_a_wav_whose_length_was_never_filled_in_is_read_whole(tmp_path, length):
    path = tmp_path / "a.wav"
    soundfile.write(path, sweep(1), RATE)
    data = bytearray(path.read_bytes())
    data[4:8], data[40:44] = (length or 36).to_bytes(4, "little"), length.to_bytes(4, "little")
    path.write_bytes(data)
    assert probe(path).frames == RATE
    np.testing.assert_allclose(read(path), sweep(1), atol=1e-4)


def test_a_flac_of_unknown_length_is_read_whole(tmp_path):
    path = tmp_path / "a.flac"
    soundfile.write(path, sweep(1), RATE)
    data = path.read_bytes()
    path.write_bytes(data[:22] + bytes(4) + data[26:])
    np.testing.assert_allclose(read(path), sweep(1), atol=1e-4)


def test_a_cut_m4a_warns_if_its_index_survives(tmp_path):
    path, warnings = encode(tmp_path / "a.m4a", sweep(2), "aac", {"movflags": "faststart"}), []
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    audio = read(path, warnings.append)
    assert f"promises 96000 samples (2.00 s), but it holds {len(audio)} samples" in warnings[0]


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "aac"), ("a.flac", "flac")])
def test_what_follows_damage_keeps_its_time(tmp_path, name, codec):
    path, warnings = encode(tmp_path / name, sweep(3), codec), []
    data = path.read_bytes()
    middle = len(data) // 2
    path.write_bytes(data[:middle] + b"\x55" * 1500 + data[middle + 1500 :])
    audio = read(path, warnings.append)
    assert len(audio) == 3 * RATE
    assert_starts_with(audio[-RATE:], sweep(3)[-RATE:])
    assert "damaged" in warnings[0]


@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_sample_that_is_no_number_is_named_with_its_time(tmp_path, value, word):
    audio = np.zeros((2 * RATE, 2))
    audio[84000, 1] = value
    soundfile.write(tmp_path / "a.wav", audio, RATE, "FLOAT")
    with pytest.raises(SepcoreError, match=rf"a\.wav.*{word} at 1\.750 s in channel 2"):
        read(tmp_path / "a.wav")


def test_one_float_sample_far_above_full_scale_is_kept(tmp_path):
    soundfile.write(tmp_path / "a.wav", [30000.0], RATE, "FLOAT")
    assert read(tmp_path / "a.wav").tolist() == [[30000.0]]


@pytest.mark.parametrize(
    ("rate", "channels", "cause"),
    [(7999, 1, "7999 Hz"), (768001, 1, "768000 Hz"), (8000, 65, "65 channels.*64")],
)
def test_audio_past_a_limit_is_refused(tmp_path, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((9, channels)), rate)
    with pytest.raises(SepcoreError, match=cause):
        probe(tmp_path / "a.wav")


def test_audio_at_the_limits_is_accepted(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros((9, 64)), 768000)
    assert probe(tmp_path / "a.wav") == AudioInfo(768000, 64, 9)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: None, "no such file"),
        (Path.touch, "empty"),
        (Path.mkdir, "folder"),
        (os.mkfifo, "not a regular file"),
        (lambda path: path.symlink_to(path), "symbolic links"),
        (lambda path: path.write_bytes((sweep(1) * 32767).astype("<i2").tobytes()), "header is missing"),
    ],
)
def test_what_is_not_audio_is_refused_with_the_cause(tmp_path, make, cause):
    make(tmp_path / "a.wav")
    with pytest.raises(SepcoreError, match=rf"a\.wav: .*{cause}"):
        probe(tmp_path / "a.wav")


@pytest.mark.parametrize(("suffix", "codec"), [("wav", "pcm_s16le"), ("m4a", "alac")])
@pytest.mark.parametrize("name", ["-", "take:1 %d $(x) é音", os.fsdecode(b"caf\xe9.wav"), "a.m3u8"])
def test_any_file_name_is_only_a_name(tmp_path, monkeypatch, name, suffix, codec):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / f"a.{suffix}", sweep(0.1), codec).rename(name)
    np.testing.assert_allclose(read(Path(name)), sweep(0.1), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.ffconcat", "ffconcat version 1.0\nfile a.mp3\n"),
        ("list.m3u8", "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\na.mp3\n#EXT-X-ENDLIST\n"),
    ],
)
def test_a_playlist_is_not_followed(tmp_path, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    encode(tmp_path / "a.mp3", sweep(1), "libmp3lame")
    Path(name).write_text(text)
    with av.open(name) as unguarded:
        assert unguarded.streams.audio
    with pytest.raises(SepcoreError, match="no known audio format"):
        probe(Path(name))


def test_a_wav_needs_no_pyav(tmp_path):
    soundfile.write(tmp_path / "a.wav", sweep(0.1), RATE)
    code = (
        "import pathlib, sys; from sepcore.audio.reading import probe; "
        "probe(pathlib.Path(sys.argv[1])); sys.exit('av' in sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code, tmp_path / "a.wav"], cwd=Path(__file__).parents[2])
    assert run.returncode == 0

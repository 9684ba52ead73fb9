import subprocess
import sys
from pathlib import Path

import pytest

from sepcore.audio.kinds import looks_like_audio

WAV = b"RIFF\n\0\0\0WAVEfmt "


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("take.WAV", b"", True),
        ("film.Mp4", b"", True),
        ("take", WAV, True),
        ("take.001", b"fLaC", True),
        ("take.dat", b"\xff\xfb\x90\x00", True),
        (".take.wav", WAV, False),
        ("._take.wav", b"\0\5\x16\7", False),
        (".DS_Store", b"\0\0\0\1Bud1", False),
        ("take.wav.part", WAV, False),
        ("Thumbs.db", b"\xd0\xcf\x11\xe0", False),
        ("notes.txt", b"OggS\0", False),
        ("NOTES", "\ufeffnotes".encode("utf-16-le"), False),
        ("cover", b"\xff\xd8\xff\xe0", False),
        ("cover", b"RIFF\0\0\0\0WEBP", False),
        ("cover", b"\0\0\0\x18ftypheic", False),
        ("album.m3u", b"#EXTM3U", False),
    ],
)
def test_audio_is_told_from_what_lies_beside_it(tmp_path, name, content, expected):
    (tmp_path / name).write_bytes(content)
    assert looks_like_audio(tmp_path / name) is expected


def test_a_folder_is_not_audio(tmp_path):
    (tmp_path / "takes.wav").mkdir()
    assert not looks_like_audio(tmp_path / "takes.wav")


def test_scanning_needs_no_numpy():
    code = "import sys, sepcore.audio.kinds; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parents[2]).returncode == 0

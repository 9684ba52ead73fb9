"""A failed read is a fault of the machine, wherever in a decoder it comes up."""

import errno
import io
import os
import signal
import threading

import pytest

from sepcore.audio.kinds import looks_like_audio
from sepcore.audio.reading import ReadFault, probe, read_metadata
from tests.support.media import decode, encode, tones

FILES = [
    ("a.wav", "pcm_s16le"),
    ("a.flac", "flac"),
    ("a.opus", "libopus"),
    ("a.mp3", "libmp3lame"),
    ("a.m4a", "aac"),
    ("a.mkv", "pcm_s16le"),
    ("a.ts", "mp2"),
]


class Reads:
    """Counts the reads of audio files, and calls `mishap` before the one numbered `unlucky`."""

    def __init__(self, monkeypatch):
        self.count, self.unlucky, self.mishap = 0, None, None
        reads = self

        class File(io.FileIO):
            def read(self, size=-1):
                reads.count += 1
                if reads.count == reads.unlucky:
                    reads.mishap()
                return super().read(size)

        monkeypatch.setattr(os, "fdopen", lambda descriptor, *_, **__: File(descriptor))


@pytest.mark.parametrize(("name", "codec"), FILES)
@pytest.mark.parametrize(("action", "code"), [(decode, errno.EIO), (probe, errno.ESTALE), (read_metadata, errno.EIO)])
def test_any_one_read_that_fails_is_a_fault_and_never_a_verdict(
    tmp_path, monkeypatch, capfd, name, codec, action, code
):
    def fail():
        raise OSError(code, os.strerror(code))

    path, reads = encode(tmp_path / name, codec, tones(2, 440)), Reads(monkeypatch)
    action(path)
    total, reads.mishap = reads.count, fail
    assert total > 3
    for reads.unlucky in range(1, total + 1):
        reads.count = 0
        with pytest.raises(ReadFault, match=f"{name}: .*{os.strerror(code).lower()}"):
            action(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("name", "codec"), [FILES[0], FILES[5]])
def test_a_signal_during_a_read_is_not_taken_for_the_end_of_the_file(tmp_path, monkeypatch, name, codec):
    def leave(*_):
        raise SystemExit(143)

    path, reads = encode(tmp_path / name, codec, tones(5, 440)), Reads(monkeypatch)
    decode(path)
    reads.count, reads.unlucky = 0, reads.count - 3
    reads.mishap = lambda: signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
    before = signal.signal(signal.SIGUSR1, leave)
    try:
        with pytest.raises(SystemExit):
            decode(path)
    finally:
        signal.signal(signal.SIGUSR1, before)


@pytest.mark.parametrize(("code", "kept"), [(errno.EIO, True), (errno.ESTALE, True), (errno.EACCES, False)])
def test_a_file_in_a_folder_is_not_passed_over_because_the_disk_failed(tmp_path, monkeypatch, code, kept):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    (path := tmp_path / "take.001").touch()
    monkeypatch.setattr(type(path), "open", fail)
    assert looks_like_audio(path) == kept

"""Writing stems a block at a time, as WAV or FLAC.

WAV is written here and not by libsndfile, which stamps the time into float files, must be told about
RF64 before the length is known, and reports a full disk without its errno.
"""

import os
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
import soundfile

from sepcore.audio.marks import Marks, vorbis_comments, wav_chunks
from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError

_BITS = {"float": 32, "pcm16": 16, "pcm24": 24, "flac": 24, "flac16": 16}
_RIFF_LIMIT = 0xFFFFFFFF
_UNSENT_BYTES = 2**25
_FLAC_MAX_CHANNELS = 8
_FLAC_MAX_RATE = 655350
_FLAC_COMMENTS_AT = 42  # after the signature and the stream's facts
_FLAC_PADDING, _FLAC_COMMENTS, _FLAC_LAST_BLOCK = 1, 4, 0x80
_WAV_INTEGER, _WAV_FLOAT, _WAV_EXTENSIBLE = 1, 3, 0xFFFE
_WAV_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


class StemWriter:
    """Writes (sample, channel) blocks to `path` in `encoding`, whatever the path's suffix.

    `frames` is the expected length; the header records what was really written. `clipped` counts the
    samples beyond full scale that an integer encoding had to clip.
    """

    def __init__(
        self, path: Path, rate: int, channels: int, frames: int, encoding: str = "float", marks: Marks | None = None
    ) -> None:
        if encoding not in _BITS:
            raise SepcoreError(f'unknown stem encoding "{encoding}"; choose from {", ".join(_BITS)}')
        is_flac = encoding.startswith("flac")
        if is_flac:
            _require_fits_flac(rate, channels)
        self.clipped = self._sent = 0
        self._path, self._channels, self._encoding = path, channels, encoding
        marks = marks or Marks()
        self._file = path.open("w+b")
        self._encoder = (
            _Flac(self._file, rate, channels, _BITS[encoding], marks)
            if is_flac
            else _Wav(self._file, rate, channels, frames, _BITS[encoding], marks)
        )

    def write(self, block: Array) -> None:
        samples = np.ascontiguousarray(block, dtype="<f4").reshape(len(block), self._channels)
        if self._encoding != "float":
            self.clipped += int(np.count_nonzero(np.abs(samples) > 1))
            samples = _quantise(samples, _BITS[self._encoding])
        with self._naming_the_file():
            self._encoder.write(samples)
            self._send_to_disk()

    def _send_to_disk(self) -> None:
        """Linux starts to write pages that it is told to drop, and keeps them. The last sync then has little to do."""
        if (unsent := self._file.tell() - self._sent) > _UNSENT_BYTES and hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(self._file.fileno(), self._sent, unsent, os.POSIX_FADV_DONTNEED)
            self._sent += unsent

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        # A second failure while closing must not hide the first.
        hidden = (OSError,) if failure else ()
        with suppress(*hidden), self._naming_the_file(), self._file:
            self._encoder.finish()

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from error


def _quantise(samples: Array, bits: int) -> Array:
    full_scale = 2 ** (bits - 1)
    return np.rint(samples.clip(-1, (full_scale - 1) / full_scale) * full_scale).astype("<i4")


def _require_fits_flac(rate: int, channels: int) -> None:
    if channels > _FLAC_MAX_CHANNELS:
        raise SepcoreError(f"FLAC holds up to {_FLAC_MAX_CHANNELS} channels, not {channels}; write WAV stems")
    # A FLAC frame states its rate in 16 bits, as hertz or as tens of hertz.
    if rate > _FLAC_MAX_RATE or (rate > 0xFFFF and rate % 10):
        raise SepcoreError(f"FLAC cannot hold a rate of {rate} Hz; write WAV stems")


class _Wav:
    def __init__(self, file: BinaryIO, rate: int, channels: int, frames: int, bits: int, marks: Marks) -> None:
        self._file, self._rate, self._channels, self._bits = file, rate, channels, bits
        self._frame_bytes = channels * bits // 8
        self._expected, self._written = frames, 0
        self._speakers, self._marks = marks.speakers, wav_chunks(marks)
        file.write(self._header())

    def write(self, samples: Array) -> None:
        if self._bits == 16:
            samples = samples.astype("<i2")
        elif self._bits == 24:
            samples = np.ascontiguousarray(samples.reshape(-1, 1).view(np.uint8)[:, :3])
        self._file.write(samples.data)
        self._written += samples.nbytes

    def finish(self) -> None:
        self._file.write(bytes(self._written % 2))
        self._file.seek(0)
        self._file.write(self._header())

    def _header(self) -> bytes:
        """RIFF and RF64 headers are equally long: a JUNK chunk keeps room for ds64 (EBU Tech 3306)."""
        frames, is_float = self._written // self._frame_bytes, self._bits == 32
        layout = (self._channels, self._rate, self._rate * self._frame_bytes, self._frame_bytes, self._bits)
        tag = _WAV_FLOAT if is_float else _WAV_INTEGER
        if self._speakers:
            chunks = struct.pack("<4sIHHIIHH", b"fmt ", 40, _WAV_EXTENSIBLE, *layout)
            chunks += struct.pack("<HHII", 22, self._bits, self._speakers, tag) + _WAV_GUID_TAIL
        elif is_float:
            chunks = struct.pack("<4sIHHIIHHH", b"fmt ", 18, tag, *layout, 0)
        else:
            chunks = struct.pack("<4sIHHIIHH", b"fmt ", 16, tag, *layout)
        if is_float:
            chunks += struct.pack("<4sII", b"fact", 4, min(frames, _RIFF_LIMIT))
        chunks += self._marks
        overhead = 48 + len(chunks)
        size = overhead + self._written + self._written % 2
        if max(size, overhead + self._expected * self._frame_bytes) < _RIFF_LIMIT:
            start = struct.pack("<4sI4s4sI28x", b"RIFF", size, b"WAVE", b"JUNK", 28)
            return start + chunks + struct.pack("<4sI", b"data", self._written)
        start = struct.pack("<4sI4s", b"RF64", _RIFF_LIMIT, b"WAVE")
        lengths = struct.pack("<4sIQQQI", b"ds64", 28, size, self._written, frames, 0)
        return start + lengths + chunks + struct.pack("<4sI", b"data", _RIFF_LIMIT)


class _Flac:
    def __init__(self, file: BinaryIO, rate: int, channels: int, bits: int, marks: Marks) -> None:
        self._bits = bits
        self._file, self._sink, self._comments = file, Sink(file), vorbis_comments(marks)
        self._sound = soundfile.SoundFile(self._sink, "w", rate, channels, f"PCM_{bits}", format="FLAC")
        if self._comments:
            # libsndfile knows only a few names, so it just keeps room for the real comments.
            self._sound.comment = "-" * len(self._comments)

    def write(self, samples: Array) -> None:
        self._sound.write(samples << 32 - self._bits)  # libsndfile keeps the top bits of an int32
        self._sink.check()

    def finish(self) -> None:
        self._sound.close()
        self._sink.check()
        self._file.seek(_FLAC_COMMENTS_AT)
        if self._comments and (head := self._file.read(4)):
            spare = int.from_bytes(head[1:]) - len(self._comments) - 4
            self._file.seek(_FLAC_COMMENTS_AT)
            self._file.write(_flac_block(_FLAC_COMMENTS, self._comments))
            self._file.write(_flac_block(_FLAC_PADDING | head[0] & _FLAC_LAST_BLOCK, bytes(spare)))


def _flac_block(kind: int, content: bytes) -> bytes:
    return bytes([kind]) + len(content).to_bytes(3) + content


class Sink:
    """A file for libsndfile that keeps the first OSError, since none can pass through its C code."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._error: OSError | None = None

    def write(self, data: bytes) -> int:
        self._attempt(self._file.write, data)
        return len(data)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> None:
        self._attempt(self._file.seek, offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def check(self) -> None:
        if self._error:
            raise self._error

    def _attempt(self, action: Callable[..., int], *arguments: Any) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self._error = self._error or error

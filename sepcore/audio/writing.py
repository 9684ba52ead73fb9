"""Writing WAV stems a block at a time.

libsndfile stamps the time into float files, must be told about RF64 before the length is known, and reports a full
disk without its errno. Loading FFmpeg would slow down every job.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import numpy as np

from sepcore.audio.metadata import Metadata, wav_chunks
from sepcore.dsp.blocks import Array

_BITS = {"float": 32, "pcm16": 16, "pcm24": 24}
_RIFF_LIMIT = 0xFFFFFFFF
_UNSENT_BYTES = 2**25
_WAV_INTEGER, _WAV_FLOAT, _WAV_EXTENSIBLE = 1, 3, 0xFFFE
_WAV_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


class StemWriter:
    """Writes (sample, channel) blocks to `path` as WAV in `encoding`, whatever the path's suffix.

    `frames` is the expected length; the header records what was really written.
    """

    def __init__(
        self,
        path: Path,
        rate: int,
        channels: int,
        frames: int,
        encoding: str = "float",
        metadata: Metadata | None = None,
    ) -> None:
        self._path, self._rate, self._channels, self._bits = path, rate, channels, _BITS[encoding]
        self._frame_bytes = channels * self._bits // 8
        self._expected_frames, self._written, self._sent = frames, 0, 0
        metadata = metadata or Metadata()
        self._speakers, self._metadata = metadata.speakers, wav_chunks(metadata)
        self._file = path.open("w+b")
        self._file.write(self._header())

    def write(self, block: Array) -> None:
        samples = np.ascontiguousarray(block, dtype="<f4").reshape(len(block), self._channels)
        if self._bits == 16:
            samples = quantised(samples, 16).astype("<i2")
        elif self._bits == 24:
            samples = np.ascontiguousarray(quantised(samples, 24).reshape(-1, 1).view(np.uint8)[:, :3])
        with self._naming_the_file():
            self._written += self._file.write(samples.data)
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
            self._file.write(bytes(self._written % 2))
            self._file.seek(0)
            self._file.write(self._header())

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self._path)) from error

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
        chunks += self._metadata
        overhead = 48 + len(chunks)
        size = overhead + self._written + self._written % 2
        if max(size, overhead + self._expected_frames * self._frame_bytes) < _RIFF_LIMIT:
            start = struct.pack("<4sI4s4sI28x", b"RIFF", size, b"WAVE", b"JUNK", 28)
            return start + chunks + struct.pack("<4sI", b"data", self._written)
        start = struct.pack("<4sI4s", b"RF64", _RIFF_LIMIT, b"WAVE")
        lengths = struct.pack("<4sIQQQI", b"ds64", 28, size, self._written, frames, 0)
        return start + lengths + chunks + struct.pack("<4sI", b"data", _RIFF_LIMIT)


def quantised(samples: Array, bits: int) -> Array:
    """Clip samples to full scale, and round them to integers of so many bits."""
    full_scale = 2 ** (bits - 1)
    return np.rint(samples.clip(-1, (full_scale - 1) / full_scale) * full_scale).astype("<i4")

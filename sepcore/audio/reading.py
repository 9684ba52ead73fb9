"""Reading audio by its content, a block at a time: through libsndfile, or else through PyAV.

`track` counts a file's sound tracks from 1. None is its default track.
"""

import os
import stat
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import ByteSpans, Disk
from sepcore.audio.metadata import Metadata, metadata_of
from sepcore.audio.recording import Recording
from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError

BLOCK_SAMPLES = 65536
# Full scale is 1. A sample above the first is looked at, and one above the second would overflow a spectrum.
_LOUD, _LARGEST = 1e3, 1e32
# More than the range of 16-bit audio that was saved as floats without scaling.
_STANDS_ALONE = 1e5
_Result = TypeVar("_Result")


class ReadFault(SepcoreError):
    """The system failed to deliver a file's bytes. That says nothing about the file, and must not be remembered."""


@dataclass(frozen=True)
class AudioInfo:
    """`frames` may be an estimate for a compressed stream: only decoding gives the exact length."""

    rate: int
    channels: int
    frames: int


def probe(path: Path, track: int | None = None) -> AudioInfo:
    """Read a file's rate, channels and length from its header. Raise SepcoreError if it cannot be used."""
    return examine(path, track, lambda recording: AudioInfo(recording.rate, recording.channels, recording.frames))


def read_metadata(path: Path, track: int | None = None) -> Metadata:
    """Read the speaker mask, Broadcast WAV chunk and tags that a file's stems should have."""
    return examine(path, track, lambda recording: metadata_of(recording.first_part, track, recording.speakers))


def read_blocks(path: Path, warn: Callable[[str], None], track: int | None = None) -> Iterator[Array]:
    """Yield all of a file as float32 (sample, channel) blocks, none of them empty, at the file's own rate."""
    position = 0
    with closing(read_unchecked(path, warn, track)) as blocks:
        for block in blocks:
            require_usable(block, position, path, track)
            position += len(block)
            yield block


def read_unchecked(
    path: Path, warn: Callable[[str], None], track: int | None = None, stop: int | None = None
) -> Generator[Array, None, None]:
    """Yield blocks as `read_blocks` does, but let any value pass. End with the block that reaches the sample `stop`."""
    notes: list[str] = []
    with closing(_blocks(path, track, stop, notes)) as blocks, _decoding_thread() as thread:
        while (block := thread.submit(next, blocks, None).result()) is not None:
            yield block
    for note in notes:
        warn(f"{path}: {note}")


def read_whole(path: Path) -> Array:
    """Read a short file that sepcore wrote into one array."""
    return np.concatenate(list(read_blocks(path, lambda _: None)))


@contextmanager
def _decoding_thread() -> Iterator[ThreadPoolExecutor]:
    """The decoders call back into Python for their bytes. On the main thread, Ctrl-C or SIGTERM could be raised in
    such a call, where it would be swallowed and pass for the end of the file."""
    with ThreadPoolExecutor(1) as thread:
        thread.submit(int).result()  # a thread that is interrupted as it starts is not waited for
        yield thread


def examine(path: Path, track: int | None, question: Callable[[Recording], _Result]) -> _Result:
    """Open a file, and return what `question` says of it."""

    def answer() -> _Result:
        with _open(path, track) as (recording, _):
            return question(recording)

    with _decoding_thread() as thread:
        return thread.submit(answer).result()


def _blocks(path: Path, track: int | None, stop: int | None, notes: list[str]) -> Generator[Array, None, None]:
    position = 0
    with _open(path, track) as (recording, disk), closing(recording.blocks(BLOCK_SAMPLES)) as blocks:
        for block in blocks:
            disk.check()
            if len(block):
                position += len(block)
                yield block
                if stop is not None and position >= stop:
                    break
        if not position:
            raise NoAudioError("it holds no samples")
        notes += recording.notes(position)


@contextmanager
def _open(path: Path, track: int | None) -> Iterator[tuple[Recording, Disk]]:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise NoAudioError("it is a folder" if stat.S_ISDIR(status.st_mode) else "it is not a regular file")
        if not status.st_size:
            raise NoAudioError("it is empty (0 bytes)")
        with os.fdopen(os.open(path, os.O_RDONLY), "rb", buffering=0) as file, ExitStack() as decoders:
            disk = Disk(file)
            try:
                yield Recording(ByteSpans(disk, [(0, status.st_size)]), track, decoders), disk
            except Exception:
                disk.check()  # whatever a decoder made of a failed read, the read is the cause
                raise
            disk.check()
    except NoAudioError as error:
        raise SepcoreError(f"{path}: cannot be read as audio: {error}") from error
    except FileNotFoundError as error:
        raise ReadFault(f"{path}: cannot be read as audio: there is no such file") from error
    except OSError as error:
        cause = (error.strerror or str(error)).lower()
        raise ReadFault(f"{path}: cannot be read: {cause}; the next run will try it again") from error


def require_usable(block: Array, position: int, path: Path, track: int | None) -> None:
    """Refuse samples that are no sound, and would ruin the stems. `position` is that of the block in its file."""
    if block.min() >= -_LOUD and block.max() <= _LOUD:
        return
    sizes = np.abs(block)
    limit = _LARGEST
    if np.isfinite(sizes).all():
        # A float file may be on any scale, so a sample is judged by those around it.
        limit = min(max(_LOUD, _STANDS_ALONE * float(np.quantile(sizes[sizes > 0], 0.99, method="lower"))), limit)
    if len(faulty := np.argwhere(~(sizes <= limit))):
        sample, channel = faulty[0]
        value = block[sample, channel]
        what = "NaN" if np.isnan(value) else "infinity" if np.isinf(value) else f"a sample of {value:.3g}"
        where = f"{(position + sample) / probe(path, track).rate:.3f} s in channel {channel + 1}"
        raise SepcoreError(f"{path}: cannot be read as audio: it holds {what} at {where}; repair or export it again")

"""Reading segments and single channels of files.

A segment is decoded from the start of its file: seeking in a compressed stream is not exact.
"""

import os
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from sepcore.audio.metadata import TIME_REFERENCE, Metadata
from sepcore.audio.reading import AudioInfo, probe, read_blocks, read_metadata, read_unchecked, require_usable
from sepcore.audio.segments import END_SLACK_SECONDS, Clip, length_text
from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError

Warn = Callable[[str], None]
_Placed = tuple[int, Array]  # a block, after the position of its first sample


class ClipReader:
    """Reads `clips` in any order. A file that gives several segments is decoded once, into `folder`."""

    def __init__(self, clips: Iterable[Clip], folder: Path | None = None) -> None:
        segments = defaultdict(set)
        for clip in clips:
            if clip.is_segment:
                segments[clip.path, clip.track].add(clip)
        self._shared = {file for file, cuts in segments.items() if len(cuts) > 1}
        self._spool = cache(lambda path, track: _Spool(segments[path, track], folder))
        self._probe = cache(lambda path, track: probe(Path(path), track))

    def info(self, clip: Clip) -> AudioInfo:
        """Return the rate, channels and length of the clip's whole file."""
        return self._probe(clip.path, clip.track)

    def blocks(self, clip: Clip, warn: Warn = lambda _: None) -> Iterator[Array]:
        """Yield the clip's samples, as `read_blocks` would from a file that held only the clip."""
        if not clip.is_segment:
            blocks = read_blocks(Path(clip.path), warn, clip.track)
        elif (clip.path, clip.track) in self._shared:
            blocks = _cut(self._spool(clip.path, clip.track).around(clip, warn), clip, self.info(clip).rate)
        else:
            blocks = _cut(_placed(clip, clip.stop, warn), clip, self.info(clip).rate)
        return blocks if clip.channel is None else (block[:, [clip.channel]] for block in blocks)


def clip_metadata(clip: Clip) -> Metadata:
    """Read a clip's metadata. A Broadcast WAV's time reference is moved on to the start of the clip."""
    metadata = read_metadata(Path(clip.path), clip.track)
    if not (metadata.bext and clip.start):
        return metadata
    bext = bytearray(metadata.bext)
    bext[TIME_REFERENCE] = ((int.from_bytes(bext[TIME_REFERENCE], "little") + clip.start) % 2**64).to_bytes(8, "little")
    return replace(metadata, bext=bytes(bext))


def _placed(clip: Clip, stop: int | None, warn: Warn) -> Iterator[_Placed]:
    position = 0
    for block in read_unchecked(Path(clip.path), warn, clip.track, stop):
        yield position, block
        position += len(block)


def _cut(blocks: Iterable[_Placed], clip: Clip, rate: int) -> Iterator[Array]:
    end = 0
    for position, block in blocks:
        end, skipped = position + len(block), max(clip.start - position, 0)
        if len(part := block[skipped : None if clip.stop is None else max(clip.stop - position, 0)]):
            require_usable(part, position + skipped, Path(clip.path), clip.track)
            yield part
    # The plan went by the header, which may promise too much.
    if end <= clip.start or end < (clip.stop or 0) - END_SLACK_SECONDS * rate - 1:
        raise SepcoreError(
            f"{clip.path}: this segment reaches outside the file; the file is {length_text(end / rate)} long"
        )


class _Spool:
    """The blocks of one file that its segments touch, in a file with no name."""

    def __init__(self, clips: Collection[Clip], folder: Path | None) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - closed with this object
        weakref.finalize(self, self._file.close)
        self._warnings: list[str] = []
        self._kept: list[tuple[int, int, int]] = []
        stops = [clip.stop for clip in clips if clip.stop is not None]
        last = max(stops) if len(stops) == len(clips) else None
        for position, block in _placed(next(iter(clips)), last, self._warnings.append):
            self._end, self._channels = position + len(block), block.shape[1]
            if any(_touches(clip, position, len(block)) for clip in clips):
                self._kept.append((position, self._file.tell(), len(block)))
                self._file.write(np.ascontiguousarray(block, np.float32).data)
        self._file.flush()

    def around(self, clip: Clip, warn: Warn) -> Iterator[_Placed]:
        """Yield the blocks that a clip touches, and then an empty one at the last position that was decoded."""
        for position, offset, length in self._kept:
            if _touches(clip, position, length):
                data = bytearray(os.pread(self._file.fileno(), 4 * length * self._channels, offset))
                yield position, np.frombuffer(data, np.float32).reshape(length, self._channels)
        yield self._end, np.zeros((0, self._channels), np.float32)
        for warning in self._warnings:
            warn(warning)


def _touches(clip: Clip, position: int, length: int) -> bool:
    return clip.start < position + length and (clip.stop is None or position < clip.stop)

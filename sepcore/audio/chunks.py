"""The chunks of WAV, Wave64 and AIFF files, and where their samples really end."""

import re
import struct
from collections.abc import Callable, Iterator
from typing import Literal

from sepcore.audio.disk import Excerpt

ByteOrder = Literal["little", "big"]
Chunk = tuple[bytes, int, int]  # name, offset and stated length
Walk = Callable[[int], Iterator[Chunk]]  # the chunks from an offset on

_USUAL_CHUNK = re.compile(
    rb"LIST|list|id3 |ID3 |bext|iXML|axml|cue |smpl|inst|acid|cart|JUNK|junk|PAD |FLLR|PEAK|levl|_PMX|DISP|fact"
    rb"|MARK|INST|COMT|NAME|AUTH|ANNO|APPL|COMM|CHAN"
)
_APPENDED_TAG = re.compile(rb"ID3[\x02-\x04]\x00|APETAGEX|LYRICSBEGIN")
_CHUNK_NAME = re.compile(rb"[\x20-\x7e]{4}")
_ID3V1_BYTES = 128
_LONGEST_PADDING = 4096  # zeros that fill the last sector
_LONGEST_TRAILER = 2**20
_WRAP = 2**32


def chunks(file: Excerpt, order: ByteOrder, offset: int) -> Iterator[Chunk]:
    while len(head := file.read_at(offset, 8)) == 8 and any(head):
        length = int.from_bytes(head[4:], order)
        yield head[:4], offset + 8, length
        offset += 8 + length + length % 2


def wave64_chunks(file: Excerpt, offset: int) -> Iterator[Chunk]:
    while len(head := file.read_at(offset, 24)) == 24:
        name, length = struct.unpack("<4s12xQ", head)
        if length < 24 and name != b"data":
            return
        length = max(length, 24)
        yield name, offset + 24, length - 24
        offset += length + -length % 8


def real_length(file: Excerpt, walk: Walk, offset: int, stated: int, form_end: int) -> int:
    """How many bytes of samples lie at `offset`. A recorder may stop updating `stated`, or let it wrap at 4 GB.

    `form_end` is where the outermost chunk claims to end.
    """
    for length in reversed(range(stated, file.size - offset + 1, _WRAP)):
        end = offset + length
        # Not every program pads a chunk as its format demands.
        if any(_is_trailer(file, walk, at, form_end) for at in (end + end % 2, end, end + -end % 8)):
            return length
    return length_to_trailer(file, walk, offset) if offset + stated <= file.size else stated


def length_to_trailer(file: Excerpt, walk: Walk, offset: int) -> int:
    """The bytes from `offset` up to any chunks that end the file."""
    for at in file.find_all(_USUAL_CHUNK, max(offset, file.size - _LONGEST_TRAILER)):
        if _chunks_lead_to(walk, at, (file.size,)):
            return at - offset
    return file.size - offset


def _is_trailer(file: Excerpt, walk: Walk, at: int, form_end: int) -> bool:
    """Whether what lies from `at` on is anything but sound."""
    head, left = file.read_at(at, _LONGEST_PADDING), file.size - at
    if left < _LONGEST_PADDING and not any(head):
        return True
    if _USUAL_CHUNK.match(head) or _APPENDED_TAG.match(head) or (head.startswith(b"TAG") and left == _ID3V1_BYTES):
        return True
    return _chunks_lead_to(walk, at, (file.size, form_end))


def _chunks_lead_to(walk: Walk, at: int, ends: tuple[int, ...]) -> bool:
    """Samples can pass for a chunk's name, but hardly for lengths that add up."""
    for place, (name, offset, length) in enumerate(walk(at)):
        if not _CHUNK_NAME.match(name):
            return False
        if any(-1 <= end - offset - length < 8 for end in ends) or (place and _USUAL_CHUNK.match(name)):
            return True
    return False

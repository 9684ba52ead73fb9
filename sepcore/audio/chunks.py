"""The pieces that files are made of: the chunks of WAV, Wave64 and AIFF, and Ogg's pages (RFC 3533)."""

import re
import struct
from collections.abc import Callable, Iterator
from typing import Literal

from sepcore.audio.disk import ByteSpans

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
_PAGE_HEAD = struct.Struct("<4sxBq4xI4xB")  # signature, flags, position, number, segments
_FULL_SEGMENT = 255
_CONTINUED = 1
# Samples at 48 kHz in an Opus frame, by the top five bits of its packet (RFC 6716, 3.1).
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
_SHORTEST_GAP = 720


def chunks(file: ByteSpans, order: ByteOrder, offset: int) -> Iterator[Chunk]:
    """Yield the chunks of a WAV or AIFF from `offset` on."""
    while len(head := file.read_at(offset, 8)) == 8 and any(head):
        length = int.from_bytes(head[4:], order)
        yield head[:4], offset + 8, length
        offset += 8 + length + length % 2


def wave64_chunks(file: ByteSpans, offset: int) -> Iterator[Chunk]:
    while len(head := file.read_at(offset, 24)) == 24:
        name, length = struct.unpack("<4s12xQ", head)
        if length < 24 and name != b"data":
            return
        length = max(length, 24)
        yield name, offset + 24, length - 24
        offset += length + -length % 8


def real_length(file: ByteSpans, walk: Walk, offset: int, stated: int, form_end: int) -> int:
    """Count the bytes of samples at `offset`. A recorder may stop updating `stated`, or let it wrap at 4 GB.

    `form_end` is where the outermost chunk claims to end.
    """
    for length in reversed(range(stated, file.size - offset + 1, _WRAP)):
        end = offset + length
        # Not every program pads a chunk as its format demands.
        if any(_is_trailer(file, walk, at, form_end) for at in (end + end % 2, end, end + -end % 8)):
            return length
    return length_to_trailer(file, walk, offset) if offset + stated <= file.size else stated


def length_to_trailer(file: ByteSpans, walk: Walk, offset: int) -> int:
    """Count the bytes from `offset` up to any chunks that end the file."""
    for at in file.find_all(_USUAL_CHUNK, max(offset, file.size - _LONGEST_TRAILER)):
        if _chunks_lead_to(walk, at, (file.size,)):
            return at - offset
    return file.size - offset


def _is_trailer(file: ByteSpans, walk: Walk, at: int, form_end: int) -> bool:
    """Tell whether what lies from `at` on is anything but sound."""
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


def ogg_page_end(file: ByteSpans, offset: int) -> int:
    segments = int.from_bytes(file.read_at(offset + 26, 1))
    return offset + 27 + segments + sum(file.read_at(offset + 27, segments))


def is_multiplexed(file: ByteSpans) -> bool:
    """Tell whether several streams lie side by side."""
    return file.read_at(ogg_page_end(file, 0), 6) == b"OggS\x00\x02"


def has_gaps(file: ByteSpans) -> bool:
    """Tell whether pages are missing, or Opus positions run ahead of the packets, as in a recorded call."""
    is_opus = file.read_at(28, 8) == b"OpusHead"
    last_number = lateness = None
    elapsed = waiting = 0
    for flags, position, number, sizes, body in _pages(file):
        # A radio stream that was joined midway skips pages between its headers and its sound.
        if lateness is not None and number - 1 != last_number:
            return True
        last_number, at, starts_packet = number, 0, not flags & _CONTINUED
        for size in sizes if is_opus and position else ():
            if starts_packet:
                waiting = _opus_samples(body[at : at + min(size, 2)])
            at, starts_packet = at + size, size < _FULL_SEGMENT
            elapsed += waiting if starts_packet else 0
        if position > 0:
            lateness = position - elapsed if lateness is None else lateness
            if is_opus and position - elapsed - lateness >= _SHORTEST_GAP:
                return True
    return False


def _pages(file: ByteSpans) -> Iterator[tuple[int, int, int, bytes, bytes]]:
    reader = file.anew()
    while len(head := reader.read(_PAGE_HEAD.size)) == _PAGE_HEAD.size and head.startswith(b"OggS"):
        _, flags, position, number, segments = _PAGE_HEAD.unpack(head)
        sizes = reader.read(segments)
        body = reader.read(sum(sizes))
        if len(sizes) < segments or len(body) < sum(sizes):
            return
        yield flags, position, number, sizes, body


def _opus_samples(start: bytes) -> int:
    if not start:
        return 0
    frames = (1, 2, 2, start[-1] & 0x3F)[start[0] & 3]
    return frames * _OPUS_FRAMES[start[0] >> 3]

"""Ogg pages (RFC 3533), as far as they show what libsndfile would misread."""

import struct
from collections.abc import Iterator

from sepcore.audio.disk import Excerpt

_PAGE_HEAD = struct.Struct("<4sxBq4xI4xB")  # signature, flags, position, number, segments
_FULL_SEGMENT = 255
_CONTINUED = 1
# Samples at 48 kHz in an Opus frame, by the top five bits of its packet (RFC 6716, 3.1).
_OPUS_FRAMES = (480, 960, 1920, 2880) * 3 + (480, 960) * 2 + (120, 240, 480, 960) * 4
_SHORTEST_GAP = 720


def ogg_page_end(file: Excerpt, offset: int) -> int:
    segments = int.from_bytes(file.read_at(offset + 26, 1))
    return offset + 27 + segments + sum(file.read_at(offset + 27, segments))


def is_multiplexed(file: Excerpt) -> bool:
    """Whether several streams lie side by side."""
    return file.read_at(ogg_page_end(file, 0), 6) == b"OggS\x00\x02"


def has_gaps(file: Excerpt) -> bool:
    """Whether pages are missing, or Opus positions run ahead of the packets, as in a recorded call."""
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


def _pages(file: Excerpt) -> Iterator[tuple[int, int, int, bytes, bytes]]:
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

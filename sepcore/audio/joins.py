"""Where one file is really several, end to end. The decoders stop at such a join, or take it for damage."""

import re
from collections.abc import Iterator
from heapq import merge
from itertools import pairwise

from sepcore.audio.chunks import ogg_page_end
from sepcore.audio.disk import ByteSpans, Span
from sepcore.audio.headers import after_id3, xing_bytes

_WAV_START = re.compile(rb"RIFF....WAVE", re.DOTALL)
# A page that begins a stream, with a position and a page number of zero.
_OGG_START = re.compile(rb"OggS\x00\x02\x00{8}.{4}\x00{4}", re.DOTALL)
_MP3_FRAME = re.compile(rb"\x00*\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]")
_ID3 = re.compile(rb"ID3[\x02-\x04]\x00[\x00\x10\x40\x80\xc0][\x00-\x7f]{4}(?:[A-Z0-9]{3}|\x00{3})")
_XING = (re.compile(rb"Xing\x00{3}[\x01-\x0f]"), re.compile(rb"Info\x00{3}[\x01-\x0f]"))
_XING_OFFSETS = (13, 21, 36)  # by the length of a frame's side information
# A transport packet that starts a table of programmes (0) or of one programme's streams (2).
_TS_TABLE = re.compile(rb"\x47[\x40-\x5f].[\x10-\x1f]\x00[\x00\x02][\xb0-\xb3]...[\xc1-\xff]\x00\x00", re.DOTALL)
_TS_PACKET_BYTES = 188
_TS_SOUND_TYPES = {0x03, 0x04, 0x06, 0x0F, 0x11, 0x1C, 0x80, 0x81, 0x82, 0x83, 0x84, 0x85, 0x87}
_TS_VIDEO_TYPES = {0x01, 0x02, 0x10, 0x1B, 0x24, 0x33, 0xEA}


def joined_files(file: ByteSpans) -> list[ByteSpans]:
    """Split a chained Ogg, or MP3s or WAVs that were joined with `cat`. Any other file is its only part."""
    start = file.read_at(0, 12)
    if start.startswith(b"OggS"):
        return _cut_at(file, list(_ogg_links(file)))
    if _WAV_START.match(start):
        return _cut_at(file, list(_later_wavs(file)))
    if _MP3_FRAME.match(file.read_at(after_id3(file, 0), 4096)):
        return [ByteSpans(file, spans) for spans in _mp3s(file)]
    return [file]


def transport_sections(file: ByteSpans, with_video: bool = False) -> list[ByteSpans]:
    """Cut an MPEG transport stream wherever a sound track, or else a video, gives up its id or its codec.

    FFmpeg makes a new stream of it there, and PyAV delivers only the streams that were known at the start.
    """
    start = file.read_at(0, 2048)
    if not any(b"GGGGG" in start[first::size] for size in (188, 192, 204) for first in range(size)):
        return [file]
    cuts: list[int] = []
    listed: dict[int | None, set[bytes]] = {}
    previous_table, types = 0, _TS_VIDEO_TYPES if with_video else _TS_SOUND_TYPES
    for offset in file.find_all(_TS_TABLE):
        programme, entries = _ts_entries(file.read_at(offset + 5, _TS_PACKET_BYTES - 5), types)
        if listed.get(programme, set()) - entries:
            # The table of programmes, if it comes just before, belongs to the new section.
            cuts.append(previous_table if offset - previous_table < 2 * _TS_PACKET_BYTES else offset)
            listed.clear()
        listed[programme], previous_table = entries, offset
    return _cut_at(file, cuts)


def _cut_at(file: ByteSpans, offsets: list[int]) -> list[ByteSpans]:
    return [ByteSpans(file, [span]) for span in pairwise(sorted({0, *offsets, file.size}))] if offsets else [file]


def _ogg_links(file: ByteSpans) -> Iterator[int]:
    """Streams that play side by side have their first pages together."""
    beside = 0
    for offset in file.find_all(_OGG_START):
        if offset != beside:
            yield offset
        beside = ogg_page_end(file, offset)


def _later_wavs(file: ByteSpans) -> Iterator[int]:
    offset = 0
    while True:
        offset += 8 + int.from_bytes(file.read_at(offset + 4, 4), "little")
        if not (found := _WAV_START.search(file.read_at(offset, 13))):  # there may be a byte of padding
            return
        offset += found.start()
        yield offset


def _mp3s(file: ByteSpans) -> Iterator[list[Span]]:
    """Yield each MP3's spans, less the tags in its midst.

    A tag alone is no join: a radio stream has them between frames that depend on each other.
    """
    spans: list[Span] = []
    start, first = 0, after_id3(file, 0)
    stated = xing_bytes(file, first)
    for offset in merge(file.find_all(_ID3, first), _xing_frames(file, first + 64)):
        if offset <= start:
            continue
        spans.append((start, max(_before_tags(file, offset), start)))
        start = after_id3(file, offset)
        following = xing_bytes(file, start)
        if start < file.size and (following or (stated and offset >= first + stated)):
            yield spans
            spans, first, stated = [], start, following
    yield [*spans, (min(start, file.size), file.size)]


def _xing_frames(file: ByteSpans, start: int) -> Iterator[int]:
    for offset in merge(*(file.find_all(pattern, start) for pattern in _XING)):
        for frame in (offset - distance for distance in _XING_OFFSETS):
            head = file.read_at(frame, offset - frame)
            if head.startswith(b"\xff") and _MP3_FRAME.match(head) and not any(head[6:]):
                yield frame


def _before_tags(file: ByteSpans, end: int) -> int:
    """Return the start of the APE and ID3v1 tags that end at `end`."""
    if file.read_at(end - 128, 3) == b"TAG":
        end -= 128
    if (footer := file.read_at(end - 32, 32)).startswith(b"APETAGEX"):
        has_header = footer[23] & 0x80
        end -= int.from_bytes(footer[12:16], "little") + (32 if has_header else 0)
    return end


def _ts_entries(table: bytes, types: set[int]) -> tuple[int | None, set[bytes]]:
    """Return a programme's number and its tracks of these types, or None and all programmes (ISO 13818-1, 2.4.4)."""
    end = min((int.from_bytes(table[1:3]) & 0xFFF) - 1, len(table))
    if table[0] == 0:
        return None, {table[at : at + 4] for at in range(8, end, 4)}
    entries = set()
    at = 12 + (int.from_bytes(table[10:12]) & 0xFFF)
    while at + 5 <= end:
        if table[at] in types:
            entries.add(table[at : at + 3])
        at += 5 + (int.from_bytes(table[at + 3 : at + 5]) & 0xFFF)
    return int.from_bytes(table[3:5]), entries

"""Passing on a Matroska or WebM video's `Video` element (RFC 9559), whose display size PyAV cannot set.

Nothing else in the stem moves: the track is written with a longer name, which then gives up its room.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sepcore.audio.disk import ByteSpans, Disk

_SEGMENT, _TRACKS, _TRACK = b"\x18\x53\x80\x67", b"\x16\x54\xae\x6b", b"\xae"
_VIDEO, _NAME, _VOID = b"\xe0", b"\x53\x6e", b"\xec"
_LONGEST_HEAD = 12
# The checksum of the tracks would no longer hold.
MATROSKA_OPTIONS = {"write_crc32": "0"}


class _Element(NamedTuple):
    kind: bytes
    head: int
    start: int
    stop: int


def video_element(file: ByteSpans, place: int) -> bytes:
    """Read the element of the file's video stream number `place`, or nothing."""
    elements = [child for track in _videos(file) for child in _children(file, track) if child.kind == _VIDEO]
    return b"".join(file.read_at(child.start, child.stop - child.start) for child in elements[place : place + 1])


def room_for(element: bytes) -> str:
    """Return the padding for the track's name that makes room for the element."""
    return "-" * (len(element) + 3 * _LONGEST_HEAD)


def set_video_element(path: Path, element: bytes, name: str) -> None:
    """Put the element into a written file, and give the track its real name."""
    with path.open("r+b") as handle:
        disk = Disk(handle)
        file = ByteSpans(disk, [(0, path.stat().st_size)])
        for track in _videos(file):
            kept = (child for child in _children(file, track) if child.kind not in (_VIDEO, _NAME))
            content = b"".join(file.read_at(child.head, child.stop - child.head) for child in kept)
            content += _element(_VIDEO, element)
            content += _element(_NAME, name.encode()) if name else b""
            content += _element(_VOID, bytes(track.stop - track.start - len(content) - len(_element(_VOID, b""))))
            disk.check()
            handle.seek(track.start)
            handle.write(content)
        disk.check()


def _videos(file: ByteSpans) -> list[_Element]:
    parent = _Element(b"", 0, 0, file.size)
    for kind in (_SEGMENT, _TRACKS):
        parent = next((child for child in _children(file, parent) if child.kind == kind), _Element(kind, 0, 0, 0))
    tracks = (child for child in _children(file, parent) if child.kind == _TRACK)
    return [track for track in tracks if any(child.kind == _VIDEO for child in _children(file, track))]


def _children(file: ByteSpans, parent: _Element) -> Iterator[_Element]:
    offset = parent.start
    while offset < parent.stop:
        head = file.read_at(offset, _LONGEST_HEAD)
        kind = _first_number(head)
        if not kind or not (size := _first_number(head[len(kind) :])):
            return
        start = offset + len(kind) + len(size)
        stop = min(start + int.from_bytes(size) % 2 ** (7 * len(size)), parent.stop)
        yield _Element(kind, offset, start, stop)
        offset = stop


def _first_number(data: bytes) -> bytes:
    """Its leading zero bits count its further bytes (RFC 8794, 4)."""
    return data[: 9 - data[0].bit_length()] if data and data[0] else b""


def _element(kind: bytes, content: bytes) -> bytes:
    return kind + (1 << 56 | len(content)).to_bytes(8) + content

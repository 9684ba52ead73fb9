"""Passing on a Matroska or WebM picture's `Video` element (RFC 9559), whose display size PyAV cannot set.

Nothing else in the stem moves: the track is written with a longer name, which then gives up its room.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sepcore.audio.disk import Disk, Excerpt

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


def video_element(file: Excerpt, place: int) -> bytes:
    """The content for the picture at `place` among the file's pictures, or nothing."""
    videos = [own for track in _pictures(file) for own in _children(file, track) if own.kind == _VIDEO]
    return b"".join(file.read_at(own.start, own.stop - own.start) for own in videos[place : place + 1])


def room_for(video: bytes) -> str:
    """To add to the track's name."""
    return "-" * (len(video) + 3 * _LONGEST_HEAD)


def set_video_element(path: Path, video: bytes, name: str) -> None:
    with path.open("r+b") as handle:
        disk = Disk(handle)
        file = Excerpt(disk, [(0, path.stat().st_size)])
        for track in _pictures(file):
            kept = (own for own in _children(file, track) if own.kind not in (_VIDEO, _NAME))
            content = b"".join(file.read_at(own.head, own.stop - own.head) for own in kept) + _element(_VIDEO, video)
            content += _element(_NAME, name.encode()) if name else b""
            content += _element(_VOID, bytes(track.stop - track.start - len(content) - len(_element(_VOID, b""))))
            disk.check()
            handle.seek(track.start)
            handle.write(content)
        disk.check()


def _pictures(file: Excerpt) -> list[_Element]:
    parent = _Element(b"", 0, 0, file.size)
    for kind in (_SEGMENT, _TRACKS):
        parent = next((own for own in _children(file, parent) if own.kind == kind), _Element(kind, 0, 0, 0))
    tracks = (own for own in _children(file, parent) if own.kind == _TRACK)
    return [track for track in tracks if any(own.kind == _VIDEO for own in _children(file, track))]


def _children(file: Excerpt, parent: _Element) -> Iterator[_Element]:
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

"""The boxes that MP4 and QuickTime files are made of (ISO/IEC 14496-12), and their edit lists."""

import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from sepcore.audio.disk import ByteSpans, Disk, in_memory, make_room

_PARENTS = (b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl", b"tref")
_LONG_HEAD = 16
_NORMAL_SPEED = 0x10000


@dataclass
class Box:
    """Only the boxes on the way to a track's tables have `children`. All others have `data`."""

    kind: bytes
    data: bytes = b""
    children: list["Box"] = field(default_factory=list)

    def __bytes__(self) -> bytes:
        content = self.data + b"".join(map(bytes, self.children))
        return struct.pack(">I4s", 8 + len(content), self.kind) + content

    def all(self, *kinds: bytes) -> list["Box"]:
        return [child for child in self.children if child.kind in kinds]

    def without(self, *kinds: bytes) -> list["Box"]:
        return [child for child in self.children if child.kind not in kinds]

    def at(self, *path: bytes) -> "Box":
        """Return the box at the end of a path. An empty box stands for one that is missing."""
        return next(iter(self.all(path[0])), Box(path[0])).at(*path[1:]) if path else self

    def table(self, kind: bytes) -> "Box":
        return self.at(b"mdia", b"minf", b"stbl", kind)

    def number(self, name: str) -> int:
        """Read the `id` of a track's header, the `timescale` of a movie's or a medium's, or any one's `duration`."""
        return int.from_bytes(self.data[self._place(name)])

    def set_number(self, name: str, value: int) -> None:
        place = self._place(name)
        size = place.stop - place.start
        self.data = self.data[: place.start] + min(value, 256**size - 1).to_bytes(size) + self.data[place.stop :]

    def _place(self, name: str) -> slice:
        time = 8 if self.data.startswith(b"\x01") else 4  # by the box's version
        start = 4 + 2 * time
        if name != "duration":
            return slice(start, start + 4)
        start += 8 if self.kind == b"tkhd" else 4
        return slice(start, start + time)


def box_spans(file: ByteSpans) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's kind, and where its content starts and stops."""
    offset = 0
    while len(head := file.read_at(offset, _LONG_HEAD)) >= 8:
        size, start = int.from_bytes(head[:4]) or file.size - offset, offset + 8
        if size == 1:
            size, start = int.from_bytes(head[8:]), offset + _LONG_HEAD
        if offset + size < start:
            return
        offset = min(offset + size, file.size)
        yield head[4:8], start, offset


def parsed(data: bytes) -> list[Box]:
    return [
        Box(kind, children=parsed(data[start:stop])) if kind in _PARENTS else Box(kind, data[start:stop])
        for kind, start, stop in box_spans(in_memory(data))
    ]


def read_movie(file: ByteSpans) -> Box:
    """Read the box `moov`, which describes all tracks."""
    contents = (file.read_at(start, stop - start) for kind, start, stop in box_spans(file) if kind == b"moov")
    return Box(b"moov", children=parsed(next(contents, b"")))


def tracks_of(movie: Box, handler: bytes, identity: int | None = None) -> list[Box]:
    tracks = [track for track in movie.all(b"trak") if track.at(b"mdia", b"hdlr").data[8:12] == handler]
    return [track for track in tracks if identity in (None, track.at(b"tkhd").number("id"))]


def chunk_offsets(track: Box) -> list[int]:
    short, long = (track.table(kind).data[8:] for kind in (b"stco", b"co64"))
    size, table = (8, long) if long else (4, short)
    return np.frombuffer(table, f">u{size}", len(table) // size).tolist()


def set_chunk_offsets(track: Box, offsets: list[int]) -> None:
    kind, size = (b"co64", 8) if max(offsets, default=0) >= 2**32 else (b"stco", 4)
    for table in track.at(b"mdia", b"minf", b"stbl").all(b"stco", b"co64"):
        table.kind, table.data = kind, len(offsets).to_bytes(8) + np.array(offsets, f">u{size}").tobytes()


class Written:
    """A file as FFmpeg's muxer leaves it: `ftyp`, 16 bytes that lead up to the samples, the samples, and `moov`."""

    def __init__(self, path: Path) -> None:
        self._path, self._added = path, b""
        with path.open("rb") as handle:
            disk = Disk(handle)
            file = ByteSpans(disk, [(0, path.stat().st_size)])
            spans, self.movie = list(box_spans(file)), read_movie(file)
        disk.check()
        self._start, self._stop = next((start, stop) for kind, start, stop in spans if kind == b"mdat")

    def add_sample(self, sample: bytes) -> int:
        """Append a sample, and return its offset."""
        self._added += sample
        return self._stop + len(self._added) - len(sample)

    def save(self, last: Iterable[Box] = ()) -> None:
        """Write the changes, with the movie first, so that it plays while it is still being downloaded."""
        offsets = [(track, chunk_offsets(track)) for track in self.movie.all(b"trak")]
        room = 0
        while room != len(movie := bytes(self.movie)):  # It grows if an offset comes to need 64 bits.
            room = len(movie)
            for track, before in offsets:
                set_chunk_offsets(track, [offset + room for offset in before])
        size = 8 + self._stop - self._start + len(self._added)
        short = size < 2**32
        head = (
            struct.pack(">I4sI4s", 8, b"free", size, b"mdat") if short else struct.pack(">I4sQ", 1, b"mdat", size + 8)
        )
        with self._path.open("r+b") as file:
            file.truncate(self._stop)
            file.seek(self._stop)
            file.write(self._added + b"".join(map(bytes, last)))
            make_room(file, self._start - _LONG_HEAD, room)
            file.write(movie + head)


class Edit(NamedTuple):
    """From `start` on, the movie shows `length` of a track from its own time `media` on. All are in seconds."""

    start: Fraction
    length: Fraction
    media: Fraction
    speed: Fraction = Fraction(1)

    @property
    def end(self) -> Fraction:
        return self.start + self.length

    @property
    def media_end(self) -> Fraction:
        return self.media + self.length * self.speed

    def within(self, start: Fraction, stop: Fraction | None) -> Self:
        """Cut it to a window, on a clock that begins at `start`. If nothing is left, its length is not positive."""
        first, last = max(self.start, start), self.end if stop is None else min(self.end, stop)
        media = self.media + (first - self.start) * self.speed
        return self._replace(start=first - start, length=last - first, media=media)


def read_edits(movie: Box, track: Box) -> list[Edit]:
    """Read a track's edit list, which is empty if it plays as it is. That of a movie in fragments is incomplete."""
    table = track.at(b"edts", b"elst").data
    movie_scale, scale = movie.at(b"mvhd").number("timescale"), track.at(b"mdia", b"mdhd").number("timescale")
    if movie.all(b"mvex") or not (table and movie_scale and scale):
        return []
    entry = struct.Struct(">Qqi" if table[0] else ">Iii")
    count = min(int.from_bytes(table[4:8]), max(len(table) - 8, 0) // entry.size)
    edits, start = [], Fraction(0)
    for ticks, media, speed in entry.iter_unpack(table[8 : 8 + count * entry.size]):
        length = Fraction(ticks, movie_scale)
        if media >= 0 and length:
            edits.append(Edit(start, length, Fraction(media, scale), Fraction(speed, _NORMAL_SPEED)))
        start += length
    return edits


def set_edits(movie: Box, track: Box, edits: Iterable[Edit]) -> None:
    """Replace a track's edit list, and set its duration."""
    movie_scale, scale = movie.at(b"mvhd").number("timescale"), track.at(b"mdia", b"mdhd").number("timescale")
    entries, position, end = [], 0, Fraction(0)
    for edit in edits:
        if edit.start > end and (gap := round(edit.start * movie_scale) - position) > 0:
            entries.append((gap, -1, _NORMAL_SPEED))
            position += gap
        # Rounded down, or the frame after the cut would show.
        ticks = math.floor(edit.length * movie_scale)
        entries.append((ticks, max(round(edit.media * scale), 0), round(edit.speed * _NORMAL_SPEED)))
        position, end = position + ticks, edit.end
    is_long = any(max(entry) >= 2**31 for entry in entries)
    table = b"".join(struct.pack(">Qqi" if is_long else ">Iii", *entry) for entry in entries)
    listed = Box(b"edts", children=[Box(b"elst", struct.pack(">B3xI", is_long, len(entries)) + table)])
    track.children = [*track.all(b"tkhd"), listed, *track.without(b"tkhd", b"edts")]
    track.at(b"tkhd").set_number("duration", position)

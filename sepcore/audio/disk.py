"""The bytes of an audio file as the decoders see them: with no name, and with read errors kept for afterwards.

libsndfile and FFmpeg take a failed read for the end of the file, or for damage. Neither is true of the file.
"""

import io
import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

Span = tuple[int, int]  # start and stop
_BUFFER_BYTES = 2**16
_SCAN_BYTES = 2**22
_LONGEST_MATCH = 256


@dataclass
class Disk:
    """An open file, and the first error that reading it gave."""

    file: BinaryIO
    error: OSError | None = None

    def read_at(self, offset: int, count: int) -> bytes:
        if not self.error:
            try:
                self.file.seek(offset)
                return self.file.read(count)
            except OSError as error:
                self.error = error
        return b""

    def check(self) -> None:
        if self.error:
            raise self.error


class ByteSpans:
    """Spans of a file, end to end, as a file of their own. A decoder could guess a format or a URL from a name."""

    def __init__(self, whole: "Disk | ByteSpans", spans: Sequence[Span]) -> None:
        self._whole, self._spans = whole, spans
        self._starts = list(accumulate((stop - start for start, stop in spans), initial=0))
        self._position = 0
        self._buffer, self._buffer_start = b"", 0
        self.size = self._starts[-1]

    def read_at(self, offset: int, count: int) -> bytes:
        pieces, end = [], min(offset + count, self.size)
        while 0 <= offset < end:
            place = bisect_right(self._starts, offset) - 1
            wanted = min(end, self._starts[place + 1]) - offset
            if not (piece := self._whole.read_at(self._spans[place][0] + offset - self._starts[place], wanted)):
                break
            pieces.append(piece)
            offset += len(piece)
        return b"".join(pieces)

    def find_all(self, pattern: re.Pattern[bytes], start: int = 0) -> Iterator[int]:
        """Yield the offset of each match of a short pattern."""
        for offset in range(start, self.size, _SCAN_BYTES):
            for match in pattern.finditer(self.read_at(offset, _SCAN_BYTES + _LONGEST_MATCH)):
                if match.start() < _SCAN_BYTES:
                    yield offset + match.start()

    def anew(self) -> "ByteSpans":
        """Return the same bytes with a position of their own, for another decoder."""
        return ByteSpans(self._whole, self._spans)

    def read(self, count: int) -> bytes:
        # libsndfile asks for a few kilobytes at a time.
        at = self._position - self._buffer_start
        if at < 0 or at + count > len(self._buffer):
            at, self._buffer_start = 0, self._position
            self._buffer = self.read_at(self._position, max(count, _BUFFER_BYTES))
        data = self._buffer[at : at + count]
        # After a failed read, a parser that waits for the end of the file must get there.
        self._position = self._position + len(data) if data or not count else max(self._position, self.size)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        target = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0)
        if not 0 <= target < 2**63:
            return -1
        self._position = target
        return target

    def tell(self) -> int:
        return self._position


def in_memory(data: bytes) -> ByteSpans:
    return ByteSpans(Disk(io.BytesIO(data)), [(0, len(data))])


def make_room(file: BinaryIO, offset: int, count: int) -> None:
    """Move everything from `offset` on by `count` bytes, and go to `offset`."""
    for start in reversed(range(offset, end := file.seek(0, os.SEEK_END), _SCAN_BYTES)):
        file.seek(start)
        data = file.read(min(_SCAN_BYTES, end - start))
        file.seek(start + count)
        file.write(data)
    file.seek(offset)

"""Checksums of whole files, which show damage that leaves the length as it was.

HDF5's own would not do: they leave out its strings, and Fletcher-32 passes a chunk that a crash has zeroed.
"""

import os
import struct
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from zlib_ng.zlib_ng import crc32

_BLOCK_BYTES = 2**18
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Where each version of the superblock records the file's length.
_LENGTH_AT = {0: 40, 1: 44, 2: 28, 3: 28}
_HEAD_BYTES = 56
# HDF5 sets this byte's lowest bit while a file is open for writing.
_OPEN_FLAG_AT = 20
# It follows the end of the HDF5 data, where every HDF5 reader ignores it.
_TRAILER = struct.Struct("<8sIq")
_MARK = b"sepcore\0"


@dataclass(frozen=True, slots=True)
class Checksum:
    """A file's length, CRC-32 and modification time when it was finished."""

    size: int
    checksum: int
    written_ns: int

    def is_untouched(self, status: os.stat_result) -> bool:
        # Archives and some file systems round times, to two seconds at worst.
        rounded = status.st_mtime_ns % 10**7 == 0 and abs(status.st_mtime_ns - self.written_ns) < 2 * 10**9
        return rounded or status.st_mtime_ns == self.written_ns

    def matches(self, path: Path | str) -> bool:
        with open(path, "rb") as file:
            return _checksum(file, self.size) == self.checksum


def checksum_of(path: Path | str) -> Checksum:
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        return Checksum(status.st_size, _checksum(file, status.st_size), status.st_mtime_ns)


def restore_time(path: Path | str, checksum: Checksum) -> None:
    # Only its owner may. For others the file is just as good, but is read to find that out.
    with suppress(OSError):
        os.utime(path, ns=(checksum.written_ns, checksum.written_ns))


def append_checksum(path: Path, timed: bool = True) -> None:
    """Checksum a closed HDF5 file. Unless `timed`, the same content gives the same bytes."""
    checksum = checksum_of(path)
    with path.open("ab") as file:
        file.write(_TRAILER.pack(_MARK, checksum.checksum, checksum.written_ns if timed else 0))
    restore_time(path, checksum)


def hdf5_checksum(path: Path | str) -> Checksum | None:
    """Return the checksum that ends an HDF5 file, or None for an older or edited one that has none.

    Raises ValueError for a file that cannot be whole.
    """
    with open(path, "rb", buffering=0) as file:
        head = file.read(_HEAD_BYTES)
        if len(head) < _HEAD_BYTES or not head.startswith(_HDF5_SIGNATURE) or head[8] not in _LENGTH_AT:
            raise ValueError("no HDF5 superblock")
        size = int.from_bytes(head[_LENGTH_AT[head[8]] :][:8], "little")
        beyond = os.fstat(file.fileno()).st_size - size
        if beyond == 0:
            return None
        trailer = os.pread(file.fileno(), _TRAILER.size, size) if beyond == _TRAILER.size else b""
    if len(trailer) != _TRAILER.size or not trailer.startswith(_MARK):
        raise ValueError("no checksum where the data ends")
    return Checksum(size, *_TRAILER.unpack(trailer)[1:])


def _checksum(file: BinaryIO, size: int) -> int:
    head = bytearray(file.read(min(size, _HEAD_BYTES)))
    if head.startswith(_HDF5_SIGNATURE) and len(head) > _OPEN_FLAG_AT:
        head[_OPEN_FLAG_AT] &= ~1
    checksum = crc32(head)
    for start in range(len(head), size, _BLOCK_BYTES):
        checksum = crc32(file.read(min(_BLOCK_BYTES, size - start)), checksum)
    return checksum

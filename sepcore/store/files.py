"""Files that appear whole or not at all, their digests, and what a folder will accept."""

import csv
import errno
import hashlib
import itertools
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sepcore.errors import WARNING, SepcoreError, tell

PARTIAL_SUFFIX = ".partial"
# Some file systems cannot sync a folder, and a folder may be open for writing but not for reading.
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOSYS, errno.EACCES, errno.EBADF)
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DIGITS = 32
# What `set_aside` adds to a name.
KEPT_MARK = re.compile(r"\.kept(-\d+)?$")
# exFAT, FAT and Windows shares forbid these, and APFS bytes that are not UTF-8.
NOT_PORTABLE = re.compile(r'["*:<>?\\|\x00-\x1f\udc80-\udcff]')
_BAD_NAME = (errno.EINVAL, errno.EILSEQ, errno.ENOENT)


def partial_name(path: Path) -> Path:
    """Return a hidden name beside `path` that no other process, on any machine, will choose."""
    return path.with_name(f".{os.urandom(8).hex()}{PARTIAL_SUFFIX}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which becomes `path` if the block succeeds and is removed if it fails.

    The content reaches the disk before the name does, or a power cut could leave the name on a file of zeros.
    """
    _make_folder(path.parent)
    partial = partial_name(path)
    try:
        yield partial
        _sync(partial)
        partial.replace(path)
        _sync(path.parent)
    except OSError as error:
        # A failed copy names its source first, though only its target can run out of room.
        blamed = error.filename2 if error.filename2 and error.errno in _NO_ROOM else error.filename
        if error.errno and blamed in (None, partial, str(partial)):
            raise OSError(error.errno, os.strerror(error.errno), str(path)) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def set_aside(path: Path) -> Path:
    """Rename a file of the user's so that its name is free, and return its new path: `voice.kept.wav`."""
    marks = itertools.chain([".kept"], (f".kept-{number}" for number in itertools.count(2)))
    names = (path.with_name(path.stem + mark + path.suffix) for mark in marks)
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    tell(WARNING, f"{path}: is not as sepcore wrote it, so your version is kept as {kept.name}", topic="kept")
    return kept


def bytes_under(path: Path) -> int:
    """Return the size of a file, or of a folder and all that it holds."""
    return sum(file.lstat().st_size for file in (path, *path.rglob("*")))


def remove(path: Path) -> None:
    """Remove a file, or a folder and all that it holds."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink()


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        _sync(folder.parent)


def _sync(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:
            raise


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as partial:
        partial.write_text(json.dumps(value), encoding="utf-8")


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def update_json(path: Path, value: Any) -> None:
    """Write the file, unless it holds this value already."""
    if read_json(path) != json.loads(json.dumps(value)):
        write_json(path, value)


def read_json(path: Path | str, default: Any = None) -> Any:
    """Read a record of ours. Those can be rebuilt, so one that is missing or damaged gives `default`."""
    try:
        with open(path, "rb") as file:
            return json.load(file)
    except (OSError, ValueError):
        return default


def digest_of(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:_DIGITS]


def file_digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]


def stamp(path: str) -> list[int]:
    """Return what changes with every write. Unlike the modification time, the change time cannot be set back."""
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def why_unwritable(folder: str | os.PathLike[str]) -> str | None:
    """Return why a folder, which may not exist yet, cannot be written, or None. Nothing is left behind."""
    existing = _nearest(folder)
    if not os.path.isdir(existing):
        return f"{existing} is {'a file' if os.path.exists(existing) else 'a broken link'}; name a folder"
    error = _failure_to_create(existing, "")
    return f"{existing} cannot be written: {error.strerror}" if error else None


def require_writable(folder: str | os.PathLike[str], where: str) -> None:
    if problem := why_unwritable(folder):
        raise SepcoreError(problem, at=where)


def forbids(folder: str | os.PathLike[str], character: str) -> bool:
    """Return whether the folder's file system refuses a character in names."""
    error = _failure_to_create(_nearest(folder), character)
    return error is not None and error.errno in _BAD_NAME


def _nearest(folder: str | os.PathLike[str]) -> str:
    path = os.path.abspath(folder)
    while not os.path.lexists(path):
        path = os.path.dirname(path)
    return path


def _failure_to_create(folder: str, character: str) -> OSError | None:
    try:
        os.rmdir(tempfile.mkdtemp(prefix=f".sepcore{character}", dir=folder))
    except OSError as error:
        return error
    return None

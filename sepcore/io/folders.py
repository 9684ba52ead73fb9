"""What a folder will accept, found by trying: permissions do not tell of mounts, quotas or file systems."""

import errno
import os
import re
import tempfile

from sepcore.errors import SepcoreError

# exFAT, FAT and Windows shares forbid these, and APFS bytes that are not UTF-8.
NOT_PORTABLE = re.compile(r'["*:<>?\\|\x00-\x1f\udc80-\udcff]')
_BAD_NAME = (errno.EINVAL, errno.EILSEQ, errno.ENOENT)


def why_unwritable(folder: str | os.PathLike[str]) -> str | None:
    """For a folder that may not exist yet. Nothing is left behind."""
    existing = _nearest(folder)
    if not os.path.isdir(existing):
        return f"{existing} is {'a file' if os.path.exists(existing) else 'a broken link'}; name a folder"
    error = _failure_to_create(existing, "")
    return f"{existing} cannot be written: {error.strerror}" if error else None


def require_writable(folder: str | os.PathLike[str], where: str) -> None:
    if problem := why_unwritable(folder):
        raise SepcoreError(f"{where}: {problem}")


def forbids(folder: str | os.PathLike[str], character: str) -> bool:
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

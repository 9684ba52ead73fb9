"""Locks that die with their process, so that a dead run never blocks the next."""

import errno
import fcntl
from collections.abc import Callable
from pathlib import Path
from typing import IO

from sepcore.messages import WARNING, tell

# 524 is the Linux kernel's own ENOTSUPP, which Lustre, NFS and Cray's DVS let out.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524)


def locked(path: Path, waiting_for: str = "", shared: bool = False) -> IO[bytes]:
    """Wait for the lock, and say for whom if `waiting_for` names anyone.

    It is held until the returned file is closed, and child processes do not inherit it.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    file = path.open("a+b")
    mode = fcntl.LOCK_SH if shared else fcntl.LOCK_EX
    # Some mounts that refuse the first kind of lock grant the second.
    if not any(_take(lock, file, mode, waiting_for) for lock in (fcntl.flock, fcntl.lockf)) and waiting_for:
        tell(
            WARNING,
            f"{path.parent}: this file system has no locks, so nothing guards against {waiting_for}; "
            "start one at a time, or mount it with locks (on Lustre, -o flock)",
        )
    return file


def _take(lock: Callable[[IO[bytes], int], object], file: IO[bytes], mode: int, waiting_for: str) -> bool:
    try:
        try:
            lock(file, mode | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            if waiting_for:
                tell(WARNING, f"waiting for {waiting_for} to finish")
            lock(file, mode)
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise OSError(error.errno, error.strerror, file.name) from None
        return False
    return True

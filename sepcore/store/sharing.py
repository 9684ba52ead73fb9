"""Which projects refer to which artefacts of a cache, and removing the rest.

A run records its references before it looks for artefacts, so a removal either comes before the look or sees them.
"""

import errno
import fcntl
import os
import shutil
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import IO

from sepcore.errors import WARNING, SepcoreError, tell
from sepcore.store.files import PARTIAL_SUFFIX, digest_of, read_json, write_json

# A partial file this old belongs to no job that is still running.
_ABANDONED_SECONDS = 24 * 3600
_KEY = "[0-9a-f]" * 32
# 524 is the Linux kernel's own ENOTSUPP, which Lustre, NFS and Cray's DVS let out.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524)


def is_cache(folder: Path) -> bool:
    return (folder / ".projects").is_dir()


def refer_to(cache: Path, keys: Iterable[str]) -> None:
    """Record the working directory's references, in place of its earlier ones."""
    project, real = Path.cwd().resolve(), cache.resolve()
    # A project that holds its cache is found from there, so that moving the two together changes nothing.
    place = os.path.relpath(project, real) if real.is_relative_to(project) else str(project)
    record = {"project": place, "keys": sorted(keys)}
    path = cache / ".projects" / f"{digest_of(place)}.json"
    with locked(cache / ".lock", "a clean-up of the cache", shared=True):
        if read_json(path) != record:
            write_json(path, record)


def remove_unreferenced(
    cache: Path, stages: Collection[str], only: Collection[str] | None = None, dry_run: bool = False
) -> dict[Path, int]:
    """Remove what no project refers to, or just such of the keys `only`. Returns each path with its bytes."""
    with locked(cache / ".lock", "another user of the cache"):
        referenced = set(_referenced(cache))
        paths = [
            path
            for stage in stages
            for path in sorted((cache / stage).glob(_KEY + "*"), reverse=True)
            if path.stem not in referenced and (only is None or path.stem in only)
        ]
        if only is None:
            partials = (path for stage in stages for path in (cache / stage).rglob(f".*{PARTIAL_SUFFIX}"))
            paths = [path for path in partials if _is_abandoned(path)] + paths
        sizes = {path: sum(file.stat().st_size for file in (path, *path.glob("*"))) for path in paths}
        for path in () if dry_run else paths:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()
    return sizes


def _is_abandoned(partial: Path) -> bool:
    try:
        return time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS
    except FileNotFoundError:
        return False  # Its job has just renamed it.


def _referenced(cache: Path) -> Iterator[str]:
    for path in (cache / ".projects").glob("*.json"):
        if (record := read_json(path)) is None:
            raise SepcoreError(f"{path}: cannot be read, so nothing was removed; mend its permissions, or delete it")
        try:
            (cache.resolve() / record["project"]).stat()
        except FileNotFoundError:
            continue
        except OSError:
            pass  # Someone else's project, which we may not look at.
        yield from record["keys"]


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

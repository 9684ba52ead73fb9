"""Which projects refer to which artefacts of a cache, and removing the rest.

A run records its references before it looks for artefacts, so a removal either comes before the look or sees them.
"""

import errno
import fcntl
import os
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import IO

from sepcore.errors import WARNING, SepcoreError, tell
from sepcore.store.files import PARTIAL_SUFFIX, bytes_under, digest_of, read_json, remove, update_json

# A partial file this old belongs to no job that is still running.
_ABANDONED_SECONDS = 24 * 3600
_KEY = "[0-9a-f]" * 32
# The keys in the order of their last use, latest first.
_RECENT = "recent.json"
# A recording can be heard from these.
_AUDIO_STAGES = ("features", "stems")
# 524 is the Linux kernel's own ENOTSUPP, which Lustre, NFS and Cray's DVS let out.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, 524)


def is_cache(folder: Path) -> bool:
    return (folder / ".projects").is_dir()


def make_cache(folder: Path) -> None:
    (folder / ".projects").mkdir(parents=True, exist_ok=True)


def refer_to(cache: Path, keys: Iterable[str]) -> None:
    """Record the working directory's references, in place of its earlier ones."""
    project, real = Path.cwd().resolve(), cache.resolve()
    # A project that holds its cache is found from there, so that moving the two together changes nothing.
    place = os.path.relpath(project, real) if real.is_relative_to(project) else str(project)
    record = {"project": place, "keys": sorted(keys)}
    path = cache / ".projects" / f"{digest_of(place)}.json"
    with locked(cache / ".lock", "a clean-up of the cache", shared=True):
        update_json(path, record)


def remove_unreferenced(
    cache: Path,
    stages: Collection[str],
    only: Collection[str] | None = None,
    dry_run: bool = False,
    idle: Path | None = None,
) -> dict[Path, int]:
    """Remove what no project refers to, or just such of the keys `only`. Return each path with its bytes.

    `idle` is a project that is known not to be running, and whose references keep no audio.
    """
    with locked(cache / ".lock", "another user of the cache"):
        references = _references(cache)
        of_idle = references.pop(idle.resolve(), set()) if idle else set()
        of_others = set().union(*references.values())
        paths = [
            path
            for path in _artefact_paths(cache, stages)
            if path.stem not in of_others
            and (path.stem not in of_idle or path.parent.name in _AUDIO_STAGES)
            and (only is None or path.stem in only)
        ]
        if only is None:
            partials = (path for stage in stages for path in (cache / stage).rglob(f".*{PARTIAL_SUFFIX}"))
            is_unused = idle and not references
            paths = [path for path in partials if is_unused or _is_abandoned(path)] + paths
        sizes = {path: bytes_under(path) for path in paths}
        for path in () if dry_run else paths:
            remove(path)
    return sizes


def remove_least_recent(cache: Path, stages: Collection[str], limit_bytes: int) -> None:
    """Keep what no project refers to under a limit, by when one last did. Call it after every run."""
    with locked(cache / ".lock", "another user of the cache"):
        in_use, paths = set().union(*_references(cache).values()), defaultdict(list)
        for path in _artefact_paths(cache, stages):
            paths[path.stem].append(path)
        earlier = [key for key in dict.fromkeys([*read_json(cache / _RECENT, []), *paths]) if key not in in_use]
        kept, total = sorted(in_use), 0
        for key in filter(paths.get, earlier):
            size = sum(map(bytes_under, paths[key]))
            # One that is too large by itself does not push out the older ones.
            may_stay = size <= limit_bytes and paths[key][0].parent.name not in _AUDIO_STAGES
            total += size if may_stay else 0
            if may_stay and total <= limit_bytes:
                kept.append(key)
            else:
                for path in paths[key]:
                    remove(path)
        update_json(cache / _RECENT, kept)


def _artefact_paths(cache: Path, stages: Collection[str]) -> list[Path]:
    """An index comes before its folder, so that a removal that is cut short leaves nothing that looks whole."""
    return [path for stage in stages for path in sorted((cache / stage).glob(_KEY + "*"), reverse=True)]


def _is_abandoned(partial: Path) -> bool:
    try:
        return time.time() - partial.stat().st_mtime > _ABANDONED_SECONDS
    except FileNotFoundError:
        return False  # Its job has just renamed it.


def _references(cache: Path) -> dict[Path, set[str]]:
    """Return the keys that each project refers to, by its folder."""
    references: dict[Path, set[str]] = defaultdict(set)
    for path in (cache / ".projects").glob("*.json"):
        if (record := read_json(path)) is None:
            raise SepcoreError(f"{path}: cannot be read, so nothing was removed; mend its permissions, or delete it")
        project = Path(os.path.normpath(cache.resolve() / record["project"]))
        try:
            project.stat()
        except FileNotFoundError:
            continue
        except OSError:
            pass  # Someone else's project, which we may not look at.
        references[project].update(record["keys"])
    return references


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

"""Which projects refer to which artefacts of a cache, and removing the rest.

A run records its references before it looks for artefacts, so a removal either comes before the look or sees them.
"""

import os
import shutil
import time
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.io.atomic import PARTIAL_SUFFIX, read_json, write_json
from sepcore.io.fingerprints import digest_of
from sepcore.parameters.stages import STAGES
from sepcore.running.locks import locked

# A partial file this old belongs to no job that is still running.
_ABANDONED_SECONDS = 24 * 3600
_KEY = "[0-9a-f]" * 32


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


def remove_unreferenced(cache: Path, only: Collection[str] | None = None, dry_run: bool = False) -> dict[Path, int]:
    """Remove what no project refers to, or just such of the keys `only`. Returns each path with its bytes."""
    with locked(cache / ".lock", "another user of the cache"):
        referenced = set(_referenced(cache))
        paths = [
            path
            for stage in STAGES
            for path in sorted((cache / stage).glob(_KEY + "*"), reverse=True)
            if path.stem not in referenced and (only is None or path.stem in only)
        ]
        if only is None:
            partials = (path for stage in STAGES for path in (cache / stage).rglob(f".*{PARTIAL_SUFFIX}"))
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

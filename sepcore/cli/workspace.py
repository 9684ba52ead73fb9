"""Where `sepcore separate` keeps its project and its cache."""

import os
from dataclasses import dataclass
from pathlib import Path

from sepcore.io.folders import require_writable, why_unwritable
from sepcore.paths import SEPARATE_PROJECT


@dataclass(frozen=True)
class Workspace:
    """A relative `cache` starts at `project`."""

    project: Path
    cache: str = "cache"


def workspace_for(cache: str | None, out: str) -> Workspace:
    """In `cache` if given. Otherwise in the working directory, the user's cache folder, or `out`, if need be."""
    if cache:
        require_writable(cache, "--cache")
        require_writable(Path(cache) / SEPARATE_PROJECT, "--cache")
        return Workspace(Path(cache) / SEPARATE_PROJECT, cache)
    if not why_unwritable(SEPARATE_PROJECT):
        return Workspace(SEPARATE_PROJECT)
    return Workspace(user_cache("sepcore/separate") or Path(out) / SEPARATE_PROJECT)


def user_cache(name: str) -> Path | None:
    """A folder among the user's caches, if it can be written."""
    caches = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    # A user id with no name and no HOME leaves the ~ as it is.
    usable = caches.is_absolute() and os.path.isdir(caches.parent) and not why_unwritable(caches / name)
    return caches / name if usable else None

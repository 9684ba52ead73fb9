"""The data files that a user's function reads, which belong in its key.

A plan sees the files that the function's code or arguments name. It cannot see a path that the function works out, so
a job records each file that was opened, with its digest at that first sight. Later plans add the file to the key
whenever its digest is another. A key without the file therefore stands for that first content, and the run after the
first has nothing to compute. The record is kept in the cache, for other projects, and in the project, whose named
outputs outlast the cache.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from sepcore.methods.functions.modules import is_local, project_path
from sepcore.methods.functions.settings import Call
from sepcore.paths import STATE
from sepcore.stage.inputs import changed_since_planning
from sepcore.store.files import file_digest, read_json, stamp, write_json
from sepcore.store.sharing import locked

# In a record, in place of a digest.
MISSING, WRITTEN = "missing", "written"
_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/")
_watched = threading.local()


def record_paths(in_cache: str) -> list[Path]:
    """Return both places of a call's record. The Python API runs in no project."""
    path = Path(in_cache)
    return [path, STATE / path.parent.name / path.name] if STATE.is_dir() else [path]


class OpenedFiles:
    """What one loaded function has opened. It may keep a file's content from one call to the next."""

    def __init__(self) -> None:
        self._digests: dict[str, str] = {}
        self._stamps: dict[str, list[int] | None] = {}

    def have_changed(self) -> bool:
        """Tell whether any file that was read has changed since."""
        return any(_stamp(path) != self._stamps[path] for path in self._stamps if self._digests[path] != WRITTEN)

    @contextmanager
    def watching(self, call: Call) -> Iterator[None]:
        """Record the files that this thread opens. Fail if one does not hold what the call's key stands for."""
        _install_hook()
        started = time.time_ns()
        _watched.files = opened = list[tuple[str, bool, list[int] | None]]()
        try:
            yield
        finally:
            _watched.files = None
        self._digests |= {path: WRITTEN for path, writes, _ in opened if writes and os.path.exists(path)}
        for path, writes, before in opened:
            # Another program may have made it for this very call.
            is_scratch = before is not None and (before[2] >= started or not os.path.exists(path))
            if writes or is_scratch or self._digests.get(path) == WRITTEN:
                continue
            if self._stamps.get(path, ()) != before:
                self._digests[path], self._stamps[path] = file_digest(path) if before else MISSING, before
            if _stamp(path) != before:
                raise changed_since_planning(path)
        for record in record_paths(call.record) if call.record and self._digests else ():
            self._add_to(record, call)

    def _add_to(self, record: Path, call: Call) -> None:
        with locked(record.with_name("lock")):
            before = read_json(record, {})
            after = dict(before)
            for path, digest in self._digests.items():
                if digest == WRITTEN:
                    after[path] = WRITTEN
                    continue
                planned = call.data[path] if path in call.data else after.setdefault(path, digest)
                if planned != digest and after.get(path) != WRITTEN:
                    raise changed_since_planning(path)
            if after != before:
                write_json(record, after)


def _stamp(path: str) -> list[int] | None:
    return stamp(path) if os.path.isfile(path) else None


@cache
def _install_hook() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    """Python raises `open` for every file that it opens. A library's compiled code may open one without it."""
    if event != "open" or (opened := getattr(_watched, "files", None)) is None:
        return
    name, _, flags = arguments
    if isinstance(name, int):
        return
    path = os.path.abspath(os.fsdecode(name))
    is_code = path.endswith(".py") or "__pycache__" in path
    if not is_code and is_local(path) and not path.startswith(_SYSTEM_FOLDERS):
        opened.append((project_path(path), bool(flags & (os.O_WRONLY | os.O_RDWR)), _stamp(path)))

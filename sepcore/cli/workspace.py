"""The project and the cache that `sepcore separate` keeps for itself: where they lie, and what may stay in them."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from sepcore.cli.running import user_cache
from sepcore.errors import SepcoreError
from sepcore.paths import KEYED, RESULTS, SEPARATE_PROJECT, UNNAMED_RECORDING
from sepcore.store.files import file_digest, replacing, require_writable, why_unwritable
from sepcore.store.sharing import locked, make_cache

# What earlier calls may leave in the command's own cache.
EARLIER_CALLS_BYTES = 100 * 10**6
USER_WORKSPACE = "sepcore/separate"
_PRIVATE = 0o700
_DIGITS = 8


@dataclass(frozen=True)
class Workspace:
    """`given_cache` is the folder of `--cache`, which other projects and users may share."""

    project: Path
    given_cache: str | None = None

    @property
    def cache(self) -> Path:
        return Path(self.given_cache or self.project / "cache")

    @property
    def scratch(self) -> Path:
        """The folder for audio that is needed only until the call ends."""
        return self.project / "stdin"  # Standard input keeps the path that version 0.1 recorded for it.

    def copies_of_audio(self) -> list[Path]:
        """Return what a call that was killed, or the report of an earlier version, has left outside the cache."""
        results = self.project / RESULTS
        paths = [self.scratch, results / "report", results / "report.html", self.project / KEYED / "features"]
        return [path for path in paths if path.exists()]

    def locked(self) -> IO[bytes]:
        return locked(self.project / "lock", f"another call that uses {self.project}")

    @contextmanager
    def in_use(self, reads_standard_input: bool = False) -> Iterator[str | None]:
        """Make the folders, for this user alone, and hold them for one call. Yield the path of any piped audio."""
        if self.given_cache:
            self.cache.mkdir(_PRIVATE, parents=True, exist_ok=True)
        else:
            self.project.mkdir(_PRIVATE, parents=True, exist_ok=True)
            with suppress(OSError):  # Not every file system has permissions.
                self.project.chmod(_PRIVATE)
        make_cache(self.cache)
        # Read before the lock is taken, since the call that feeds the pipe may need that lock too.
        with self._spooled_standard_input() if reads_standard_input else nullcontext() as piped, self.locked():
            # Snakemake's logs and records would pile up, and nothing here goes by them.
            for folder in (self.scratch, self.project / ".snakemake"):
                shutil.rmtree(folder, ignore_errors=True)
            self.scratch.mkdir(_PRIVATE)
            try:
                yield self._stored(piped) if piped else None
            finally:
                shutil.rmtree(self.scratch, ignore_errors=True)

    @contextmanager
    def _spooled_standard_input(self) -> Iterator[IO[bytes]]:
        if sys.stdin is None or sys.stdin.isatty():
            raise SepcoreError("-: nothing is piped in; pipe a recording into the command, or name a file")
        with tempfile.TemporaryFile(dir=self.cache) as piped:
            shutil.copyfileobj(sys.stdin.buffer, piped)
            piped.seek(0)
            yield piped

    def _stored(self, piped: IO[bytes]) -> str:
        """Move the bytes to a file with a name, and return its path."""
        incoming = self.scratch / "incoming"
        with piped, replacing(incoming) as partial, partial.open("wb") as copy:
            shutil.copyfileobj(piped, copy)
        # The path follows the content, so that another recording's stems do not replace this one's.
        path = self.scratch / file_digest(str(incoming))[:_DIGITS] / UNNAMED_RECORDING
        path.parent.mkdir()
        return str(incoming.rename(path).absolute())


def workspace_for(cache: str | None, out: Path) -> Workspace:
    """Choose `cache` if given. Otherwise the working directory, the user's cache folder, or `out`, if need be."""
    if cache:
        require_writable(cache, "--cache")
        require_writable(Path(cache) / SEPARATE_PROJECT, "--cache")
        return Workspace(Path(cache) / SEPARATE_PROJECT, cache)
    if not why_unwritable(SEPARATE_PROJECT):
        return Workspace(SEPARATE_PROJECT)
    project = user_cache(USER_WORKSPACE) or out / SEPARATE_PROJECT
    if why_unwritable(project):
        raise SepcoreError(f"{SEPARATE_PROJECT} cannot be written here; name a folder that can", at="--cache")
    return Workspace(project)


def workspace_of(cache: Path) -> Workspace | None:
    """Return the workspace that keeps its artefacts in `cache`, if there is one."""
    if (cache / SEPARATE_PROJECT).is_dir():
        return Workspace(cache / SEPARATE_PROJECT, str(cache))
    project = cache.absolute().parent
    return Workspace(project) if project.name == SEPARATE_PROJECT.name or project.match(USER_WORKSPACE) else None

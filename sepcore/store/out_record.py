"""What an output folder records of itself: which files sepcore wrote there, from which recording, with what content.

It lies in that folder, so that it holds for every project and cache that writes there. A file that it does not list,
or that has other content, is the user's. So losing the record loses no file.
"""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from sepcore.store.files import digest_of, file_digest, read_json, update_json
from sepcore.store.sharing import locked

TABLE, REPORT = "recordings.csv", "report.html"
_RECORD, _LOCK = ".sepcore.json", ".sepcore.lock"
# No recording's folder may take one of these names.
RESERVED_NAMES = (TABLE, REPORT, "report_files", _RECORD, _LOCK, ".sepcore")


class WrittenFile(NamedTuple):
    """`suffix` is that of the stems of the call that wrote it. It is `selected` if only calls with `only` wanted it."""

    checksum: list[int]
    suffix: str
    selected: bool


class Recording(NamedTuple):
    """`path` is absolute, and `segment` has the times that may follow it."""

    path: str
    segment: str = ""
    digest: str = ""

    @classmethod
    def at(cls, path: str, segment: str = "", digest: str = "") -> "Recording":
        """Links to folders are followed, so that every working directory gives the same path."""
        folder, name = os.path.split(path)
        return cls(os.path.join(os.path.realpath(folder), name), segment, digest)


@dataclass
class ItemFolder:
    """`out` is where the output folder lay when the recording was given this one, which shows a move or a copy.

    `separation` identifies the last one written here, whatever the format.
    """

    recording: Recording
    out: str = ""
    separation: str = ""
    files: dict[str, WrittenFile] = field(default_factory=dict)


class OutRecord:
    """An output folder's record, as it is now. To change it, use `editing`.

    `report` has the page's checksum and the separation of each item that it shows. `rows` has the cells that sepcore
    wrote in the table, by item.
    """

    def __init__(self, out: str | Path) -> None:
        self.out = Path(os.path.abspath(out))
        self._real_out = os.path.realpath(out)
        self.report: dict[str, Any] = {}
        self.rows: dict[str, dict[str, str]] = {}
        self.folders: dict[str, ItemFolder] = {}
        stored = read_json(self.out / _RECORD)
        # A record that is damaged in any way counts as lost.
        if isinstance(stored, dict) and stored.pop("digest", None) == digest_of(stored):
            self.report, self.rows = stored["report"], stored["rows"]
            for name, folder in stored["folders"].items():
                files = {file: WrittenFile(*written) for file, written in folder["files"].items()}
                recording = Recording(*folder["recording"])
                self.folders[name] = ItemFolder(recording, folder["out"], folder["separation"], files)

    def checksums(self) -> dict[str, list[int]]:
        """Return the checksum of each file that sepcore wrote, by its absolute path."""
        checksums = {str(self.out / REPORT): self.report["checksum"]} if self.report else {}
        for name, folder in self.folders.items():
            checksums |= {os.path.join(self.out, name, file): entry.checksum for file, entry in folder.files.items()}
        return checksums

    def forget_deleted_folders(self) -> None:
        """Free the name of each folder that has gone. One that awaits its stems keeps it while its recording exists."""
        for name, folder in list(self.folders.items()):
            is_awaited = not folder.separation and os.path.exists(folder.recording.path)
            if not is_awaited and not (self.out / name).is_dir():
                del self.folders[name]

    def owners(self, recordings: Mapping[str, Recording]) -> dict[str, str]:
        """Return whose each folder is: a key of `recordings`, or else the path of some other recording.

        A recording is known by its path. If it or the output folder has moved, it is known by its name and content.
        """
        by_path = {recording[:2]: key for key, recording in recordings.items()}
        placed = {folder.recording[:2] for folder in self.folders.values()}
        homeless: dict[tuple[str, str], dict[str, str]] = {}
        for key, (path, segment, digest) in recordings.items():
            if (path, segment) not in placed and digest:
                homeless.setdefault((os.path.basename(path), segment), {})[digest] = key
        owners = {}
        for name, folder in self.folders.items():
            path, segment, digest = folder.recording
            owners[name] = by_path.get((path, segment), path + segment)
            namesakes = homeless.get((os.path.basename(path), segment))
            if namesakes and (path, segment) not in by_path and self._has_moved(folder):
                with suppress(OSError, KeyError):
                    owners[name] = namesakes[digest or file_digest(path)]
        return owners

    def _has_moved(self, folder: ItemFolder) -> bool:
        return folder.out != self._real_out or not os.path.exists(folder.recording.path)

    def give(self, name: str, recording: Recording) -> ItemFolder:
        """Give a folder's name to a recording."""
        folder = self.folders.setdefault(name, ItemFolder(recording))
        folder.recording, folder.out = recording, self._real_out
        return folder


@contextmanager
def editing(out: str | Path) -> Iterator[OutRecord]:
    """Yield the record and save it afterwards, even after a failure. Hold `taking_turns` meanwhile."""
    record = OutRecord(out)
    try:
        yield record
    finally:
        folders = {name: vars(folder) for name, folder in record.folders.items()}
        stored = {"folders": folders, "report": record.report, "rows": record.rows}
        update_json(record.out / _RECORD, stored | {"digest": digest_of(stored)})


@contextmanager
def taking_turns(out: str | Path) -> Iterator[None]:
    """Hold the lock under which calls choose their folders and write their files."""
    with locked(Path(out, _LOCK), f"another call that writes to {out}") as lock:
        with suppress(OSError):  # Whoever may write in the folder must be able to open it.
            os.fchmod(lock.fileno(), 0o666)
        yield

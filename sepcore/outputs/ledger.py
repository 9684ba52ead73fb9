"""The record of the files that sepcore wrote, so that it skips those in place and prunes only its own."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.io.atomic import PARTIAL_SUFFIX, read_json, replacing, write_json
from sepcore.io.cache import with_names
from sepcore.io.failures import has_failed
from sepcore.io.fingerprints import file_digest
from sepcore.io.links import link_artefact, unlink_artefact
from sepcore.messages import ERROR, WARNING
from sepcore.paths import PUBLISHED, RESULTS


class UnreadableRecording(SepcoreError):
    """An output that cannot be made for as long as its origin stays the same."""


@dataclass(slots=True)
class Output:
    """`origin` changes whenever the content should. `write` fills a file, and may return warnings.

    With no `write` it is a link to the one artefact that it `reads`. An output with a `receipt` is written along
    with the others that share it. `audio`, `sources` and someone else's `method` are for its messages. One that is
    `handed_over` is the user's once written, and is never pruned.
    """

    rule: str
    path: str
    origin: str
    reads: Sequence[str]
    write: Callable[[Path], Iterable[str] | None] | None
    receipt: str = ""
    audio: str = ""
    handed_over: bool = False
    sources: Sequence[str] = ()
    method: str = ""


class Ledger:
    """Only one that holds the project's lock for publishing may write."""

    def __init__(self) -> None:
        self.records: dict[str, dict] = read_json(PUBLISHED, {})

    def is_current(self, path: str, origin: str) -> bool:
        record = self.records.get(path, {})
        if record.get("origin") != origin:
            return False
        if "link" in record:
            return os.path.exists(path)
        if "stamp" not in record:
            return True  # Its recording cannot be read.
        try:
            stamp = _stamp(path)
        except OSError:
            return False
        if stamp == record["stamp"]:
            return True
        return stamp[0] == record["stamp"][0] and "digest" in record and record["digest"] == file_digest(path)

    def messages(self, outputs: Iterable[Output]) -> list[str]:
        found = ((output, self.records.get(output.path, {}).get("messages", ())) for output in outputs)
        return list(
            dict.fromkeys(
                with_names(line, output.audio, output.sources, output.method)
                for output, lines in found
                for line in lines
            )
        )

    def unwanted(self, wanted: Collection[str]) -> list[str]:
        return [path for path, record in self.records.items() if path not in wanted and "recording" not in record]

    def write(self, outputs: Sequence[Output], run: str, declared: Collection[str] = ()) -> None:
        """Snakemake touches the outputs that a rule has `declared`, so those are known by their content instead."""
        # Claimed first, so that a run that is killed leaves no file that looks like the user's.
        records: dict[str, dict] = {own.path: {"recording": own.audio} if own.handed_over else {} for own in outputs}
        self._save(records)
        try:
            for output in outputs:
                origin = "" if any(map(has_failed, output.reads)) else output.origin
                record = _written(output) | {"origin": origin, "run": run}
                if output.path in declared and "stamp" in record:
                    record["digest"] = file_digest(output.path)
                records[output.path] |= record
        finally:
            self._save(records)

    def _save(self, changed: dict[str, dict]) -> None:
        # Read again, since writing the report also records its sounds and pictures.
        if changed:
            self.records = read_json(PUBLISHED, {}) | changed
            write_json(PUBLISHED, self.records)

    def prune(self, paths: Sequence[str], inputs: Collection[str]) -> None:
        """`inputs` are never touched."""
        for path in paths:
            record = self.records.pop(path)
            if "link" in record or os.path.realpath(path) not in inputs:
                _prune(Path(path), record)
        if paths:
            write_json(PUBLISHED, self.records)


def _stamp(path: str) -> list[int]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns]


def _written(output: Output) -> dict:
    path = Path(output.path)
    if not output.write:
        link_artefact(output.reads[0], path)
        return {"link": True}
    _remove_partials(path.parent)
    try:
        with replacing(path) as partial:
            warnings = [WARNING + warning for warning in output.write(partial) or ()]
    except UnreadableRecording as error:
        _prune(path, {}, keep_file=output.handed_over)
        return {"messages": [ERROR + line for line in str(error).split("\n")]}
    return {"stamp": _stamp(output.path)} | ({"messages": warnings} if warnings else {})


def _prune(path: Path, record: dict, keep_file: bool = False) -> None:
    if "link" in record:
        unlink_artefact(path)
    # A file of another size is the user's work by now. Its time says less: copying a project changes that.
    elif path.is_file() and not keep_file and ("stamp" not in record or record["stamp"][0] == path.stat().st_size):
        path.unlink()
    _remove_partials(path.parent)
    for folder in [path.parent] if keep_file else path.parents:
        if folder == RESULTS or (folder.is_dir() and any(folder.iterdir())):
            break
        if folder.is_dir() and not folder.is_symlink():
            folder.rmdir()


def _remove_partials(folder: Path) -> None:
    for partial in folder.glob(f".{'[0-9a-f]' * 16}{PARTIAL_SUFFIX}"):
        partial.unlink()

"""The record of the files and links that a project wrote, so that it skips those in place and removes no others."""

import os
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sepcore.errors import ERROR, WARNING, Message, SepcoreError, topic_of
from sepcore.paths import PUBLISHED, RESULTS, STATE
from sepcore.store.cache import FILE, has_failed, with_names
from sepcore.store.checksums import checksum_of
from sepcore.store.files import PARTIAL_SUFFIX, file_digest, read_json, replacing, set_aside, write_json
from sepcore.store.links import copy_artefact, link_artefact, unlink_artefact
from sepcore.store.sharing import locked


class UnreadableRecording(SepcoreError):
    """An output that cannot be made for as long as its origin stays the same."""


class NotThere(SepcoreError):
    """An output that turns out not to be needed, such as the stem of a speaker too many."""


class LeftAlone(SepcoreError):
    """An output whose name is taken by something of the user's, which stays there."""


@dataclass(slots=True)
class Output:
    """A named output. `origin` changes whenever the content should. `write` fills a file, and may return warnings.

    With no `write` it is a link to the one artefact that it `reads`. An output with a `receipt` is written along
    with the others that share it. `audio`, `sources` and someone else's `method` are for its messages. One that is
    `handed_over` lies under an `out`, and is never pruned. Where it `keeps_edits`, a user's version is renamed and not
    replaced. One that `sums_up` the stems is written after them. `is_complete` tells whether the files that belong
    with it are there.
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
    keeps_edits: bool = False
    sums_up: bool = False
    is_complete: Callable[["Ledger"], bool] | None = None


class Ledger:
    """A project's outputs. Writing needs one of the locks for publishing, and pruning needs them all.

    `recorded_elsewhere` has the checksums that an `out` records, by path. `removed` lists what this ledger removed.
    """

    def __init__(self) -> None:
        self.records: dict[str, dict] = read_json(PUBLISHED, {})
        self.recorded_elsewhere: dict[str, list[int]] = {}
        self.removed: list[str] = []

    def holds(self, output: Output) -> bool:
        """Return whether the output is up to date, along with the files that belong with it."""
        return self.is_current(output.path, output.origin) and (not output.is_complete or output.is_complete(self))

    def is_current(self, path: str, origin: str) -> bool:
        """Return whether the file was written from this origin, and has not been changed."""
        record = self.records.get(path, {})
        if record.get("origin") != origin:
            return False
        if "link" in record:
            return os.path.exists(path)
        if "stamp" not in record:
            return True  # Its recording cannot be read, or it is not needed.
        return self.is_untouched(path)

    def is_untouched(self, path: str) -> bool:
        """Return whether the file has the size and time that it was written with, or Snakemake only touched it."""
        record = self.records.get(path, {})
        if "stamp" not in record or not os.path.exists(path):
            return False
        if _stamp(path) == record["stamp"]:
            return True
        return "is_declared" in record and has_checksum(path, [record["checksum"]])

    def is_ours(self, path: str) -> bool:
        """Return whether the file has the content that sepcore gave it, by reading it through."""
        if os.path.islink(path) or not os.path.isfile(path):
            return False
        record = self.records.get(path, {})
        # Ledgers of version 0.1 have no checksums.
        if "checksum" not in record and record.get("stamp") == _stamp(path):
            return True
        if "digest" in record and record["digest"] == file_digest(path):
            return True
        return has_checksum(path, [record.get("checksum"), self.recorded_elsewhere.get(path)])

    def messages(self, outputs: Iterable[Output]) -> list[Message]:
        """Return the warnings and errors from writing these outputs."""
        told = (
            Message(kind, with_names(text, output.audio, output.sources, output.method), topic=_topic(text, output))
            for output in outputs
            for kind, text in self.records.get(output.path, {}).get("told", ())
        )
        return list(dict.fromkeys(told))

    def unwanted(self, wanted: Collection[str]) -> list[str]:
        """Return the paths to prune, apart from those that are `wanted`. Under an `out`, only those that have gone."""
        others = ((path, record) for path, record in self.records.items() if path not in wanted)
        return [path for path, record in others if "recording" not in record or not os.path.lexists(path)]

    def write(self, outputs: Sequence[Output], run: str, declared: Collection[str] = ()) -> None:
        """Write and record outputs. Snakemake touches those that a rule has `declared`, so their times say nothing."""
        # Claimed first, so that a run that is killed leaves no file that looks like the user's.
        records = {output.path: self._claim(output) for output in outputs}
        self._save(records)
        try:
            for output in outputs:
                origin = "" if any(map(has_failed, output.reads)) else output.origin
                record = self._written(output) if output.write else _linked(output, records[output.path]["given_ns"])
                record |= {"origin": origin, "run": run}
                if output.path in declared:
                    record["is_declared"] = True
                if output.handed_over:
                    record["recording"] = output.audio
                records[output.path] = record
        finally:
            self._save(records)

    def _claim(self, output: Output) -> dict:
        """Return a record that is not current, but still tells our earlier file from the user's."""
        earlier = self.records.get(output.path, {})
        if not output.write:
            return {"link": True, "given_ns": earlier.get("given_ns", 0)}
        claim: dict = {"recording": output.audio} if output.handed_over else {}
        if os.path.lexists(output.path):
            claim |= {"stamp": []} | {key: earlier[key] for key in ("stamp", "checksum", "digest") if key in earlier}
        return claim

    def _written(self, output: Output) -> dict:
        assert output.write
        path = Path(output.path)
        if path.parent != RESULTS:  # There, other jobs are writing too.
            _remove_partials(path.parent)
        try:
            with replacing(path) as partial:
                warnings = [[WARNING, warning] for warning in output.write(partial) or ()]
                checksum = checksum_list(partial)
                if output.keeps_edits and self.is_users(output.path) and not has_checksum(path, [checksum]):
                    set_aside(path)
        except NotThere:
            self.remove_if_unchanged(output.path)
            return {}
        except LeftAlone as reason:
            return {"stamp": _stamp(output.path), "checksum": [], "told": [[WARNING, str(reason)]]}
        except UnreadableRecording as error:
            if not output.handed_over:
                self.remove_if_unchanged(output.path)
            _remove_empty_folders([path.parent] if output.handed_over else path.parents)
            return {"told": [[ERROR, line] for line in str(error).split("\n")]}
        return {"stamp": _stamp(output.path), "checksum": checksum} | ({"told": warnings} if warnings else {})

    def is_users(self, path: str) -> bool:
        """Return whether something lies there that sepcore did not write, or that has been edited."""
        return os.path.lexists(path) and not self.is_ours(path)

    def remove_if_unchanged(self, path: str) -> None:
        """Remove a file, unless it is the user's."""
        if self.is_ours(path):
            os.unlink(path)
            self.removed.append(path)

    def disown_links(self, paths: Iterable[str]) -> None:
        """Mark links as outdated. They are about to lead elsewhere, so a rule that was given them must run again."""
        self._save(
            {path: self.records[path] | {"origin": ""} for path in paths if self.records.get(path, {}).get("origin")}
        )

    def _save(self, changed: dict[str, dict]) -> None:
        if changed:
            # Read again, since jobs write side by side.
            with locked(STATE / "ledger"):
                self.records = read_json(PUBLISHED, {}) | changed
                write_json(PUBLISHED, self.records)

    def prune(self, paths: Sequence[str], inputs: Collection[str]) -> None:
        """Remove and forget outputs. Those that are `inputs`, or that the user has edited, stay."""
        for path in paths:
            record = self.records[path]
            if "link" in record:
                unlink_artefact(Path(path))
            elif os.path.realpath(path) not in inputs:
                if not record:  # It was claimed by a run that was killed.
                    Path(path).unlink(missing_ok=True)
                self.remove_if_unchanged(path)
            if "recording" not in record:
                _remove_empty_folders(Path(path).parents)
            del self.records[path]
        if paths:
            write_json(PUBLISHED, self.records)
        _remove_partials(RESULTS)


def checksum_list(path: str | Path) -> list[int]:
    """Return a file's size and CRC-32, as the records hold them."""
    checksum = checksum_of(path)
    return [checksum.size, checksum.checksum]


def has_checksum(path: str | Path, checksums: Sequence[list[int] | None]) -> bool:
    """Return whether the path is a file with one of these checksums. It is read only if its size fits."""
    sizes = [checksum[0] for checksum in checksums if checksum]
    return os.path.isfile(path) and os.path.getsize(path) in sizes and checksum_list(path) in checksums


def _topic(stored: str, output: Output) -> str:
    return topic_of(stored.replace(output.path, FILE))


def _stamp(path: str) -> list[int]:
    status = os.stat(path)
    return [status.st_size, status.st_mtime_ns]


def _linked(output: Output, given_ns: int) -> dict:
    """Snakemake goes by the time of what a link leads to, so an artefact older than the last one given is copied."""
    path, artefact = Path(output.path), output.reads[0]
    link_artefact(artefact, path)
    if os.stat(artefact).st_mtime_ns < given_ns:
        copy_artefact(artefact, path)
    return {"link": True, "given_ns": path.stat().st_mtime_ns}


def _remove_empty_folders(folders: Sequence[Path]) -> None:
    """`folders` go outwards."""
    _remove_partials(folders[0])
    for folder in folders:
        if folder == RESULTS or (folder.is_dir() and any(folder.iterdir())):
            break
        if folder.is_dir() and not folder.is_symlink():
            folder.rmdir()


def _remove_partials(folder: Path) -> None:
    for partial in folder.glob(f".{'[0-9a-f]' * 16}{PARTIAL_SUFFIX}"):
        partial.unlink()


def remove_link(link: Path) -> None:
    """Remove a link, along with the folders that it leaves empty."""
    unlink_artefact(link)
    _remove_empty_folders(link.parents)

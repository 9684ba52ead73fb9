"""The record of the files and links that sepcore wrote, so that it skips those in place and prunes only its own."""

import filecmp
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from sepcore.errors import ERROR, WARNING, Message, SepcoreError, topic_of
from sepcore.paths import KEYED, PUBLISHED, RESULTS, STATE
from sepcore.store.cache import FILE, has_failed, with_names
from sepcore.store.files import PARTIAL_SUFFIX, file_digest, partial_name, read_json, replacing, write_json
from sepcore.store.sharing import locked


class UnreadableRecording(SepcoreError):
    """An output that cannot be made for as long as its origin stays the same."""


class NotThere(SepcoreError):
    """An output that turns out not to be needed, such as the stem of a speaker too many."""


@dataclass(slots=True)
class Output:
    """`origin` changes whenever the content should. `write` fills a file, and may return warnings.

    With no `write` it is a link to the one artefact that it `reads`. An output with a `receipt` is written along
    with the others that share it. `audio`, `sources` and someone else's `method` are for its messages. One that is
    `handed_over` is the user's once written, and is never pruned. One that `sums_up` the stems is written after
    them. `is_complete` tells whether the files that belong with it are there.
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
    sums_up: bool = False
    is_complete: Callable[["Ledger"], bool] | None = None


class Ledger:
    """Only one that holds a lock for publishing may write, and only one that holds them all may prune."""

    def __init__(self) -> None:
        self.records: dict[str, dict] = read_json(PUBLISHED, {})

    def holds(self, output: Output) -> bool:
        return self.is_current(output.path, output.origin) and (not output.is_complete or output.is_complete(self))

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

    def messages(self, outputs: Iterable[Output]) -> list[Message]:
        told = (
            Message(kind, with_names(text, output.audio, output.sources, output.method), topic=_topic(text, output))
            for output in outputs
            for kind, text in self.records.get(output.path, {}).get("told", ())
        )
        return list(dict.fromkeys(told))

    def unwanted(self, wanted: Collection[str]) -> list[str]:
        return [path for path, record in self.records.items() if path not in wanted and "recording" not in record]

    def write(self, outputs: Sequence[Output], run: str, declared: Collection[str] = ()) -> None:
        """Snakemake touches the outputs that a rule has `declared`, so those are known by their content instead."""
        # Claimed first, so that a run that is killed leaves no file that looks like the user's.
        records: dict[str, dict] = {own.path: {"recording": own.audio} if own.handed_over else {} for own in outputs}
        given = {own.path: self.records.get(own.path, {}).get("given_ns", 0) for own in outputs if not own.write}
        records |= {path: {"link": True, "given_ns": time} for path, time in given.items()}
        self._save(records)
        try:
            for output in outputs:
                origin = "" if any(map(has_failed, output.reads)) else output.origin
                record = _written(output) if output.write else _linked(output, given[output.path])
                record |= {"origin": origin, "run": run}
                if output.path in declared and "stamp" in record:
                    record["digest"] = file_digest(output.path)
                records[output.path] |= record
        finally:
            self._save(records)

    def disown_links(self, paths: Iterable[str]) -> None:
        """They are about to lead elsewhere, so a rule that was given them must get them anew."""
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
        """`inputs` are never touched."""
        for path in paths:
            record = self.records.pop(path)
            if "link" in record or os.path.realpath(path) not in inputs:
                _prune(Path(path), record)
        if paths:
            write_json(PUBLISHED, self.records)
        _remove_partials(RESULTS)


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
        _copy(artefact, path)
    return {"link": True, "given_ns": path.stat().st_mtime_ns}


def _written(output: Output) -> dict:
    assert output.write
    path = Path(output.path)
    if path.parent != RESULTS:  # There, other jobs are writing too.
        _remove_partials(path.parent)
    try:
        with replacing(path) as partial:
            warnings = [[WARNING, warning] for warning in output.write(partial) or ()]
    except NotThere:
        path.unlink(missing_ok=True)
        return {}
    except UnreadableRecording as error:
        _prune(path, {}, keep_file=output.handed_over)
        return {"told": [[ERROR, line] for line in str(error).split("\n")]}
    return {"stamp": _stamp(output.path)} | ({"told": warnings} if warnings else {})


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


def keyed_link(artefact: str) -> str:
    """The output of the stage's rule. Snakemake may delete or touch it, and the cache stays as it was."""
    return os.path.join(KEYED, *artefact.rsplit(os.sep, 2)[-2:])


def link_artefact(artefact: str, link: Path, or_copy: bool = True) -> None:
    """Any folder of a WAV artefact gets a link too, beside that of its index."""
    link.parent.mkdir(parents=True, exist_ok=True)
    try:
        if artefact.endswith(".json") and os.path.isdir(folder := artefact.removesuffix(".json")):
            _point(link.with_suffix(""), folder)
        elif link.with_suffix("").is_symlink():
            link.with_suffix("").unlink()
        _point(link, artefact)
    except OSError:
        # exFAT and some network shares have no links.
        if or_copy and not (link.is_file() and filecmp.cmp(artefact, link)):
            _copy(artefact, link)


def _copy(artefact: str, path: Path) -> None:
    with replacing(path) as copy:
        shutil.copyfile(artefact, copy)


def remove_link(link: Path) -> None:
    """Along with the folders that it leaves empty."""
    _prune(link, {"link": True})


def unlink_artefact(link: Path) -> None:
    link.unlink(missing_ok=True)
    if link.with_suffix("").is_symlink():
        link.with_suffix("").unlink()


def _point(link: Path, target: str) -> None:
    if not os.path.isabs(target):
        # So that a project can be moved together with its cache.
        target = os.path.relpath(os.path.realpath(target), os.path.realpath(link.parent))
    if not link.is_symlink() or os.readlink(link) != target:
        partial = partial_name(link)
        partial.symlink_to(target)
        if link.is_dir() and not link.is_symlink():
            shutil.rmtree(link)  # A copy of the project followed the link.
        partial.replace(link)

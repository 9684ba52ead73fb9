"""Finding the user's files, and what is known of each, remembered so that an idle run reads no audio."""

import glob
import os
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sepcore.audio.kinds import AUDIO_SUFFIXES, looks_like_audio
from sepcore.audio.segments import END_SLACK_SECONDS, Clip, Segment, length_text
from sepcore.errors import SepcoreError
from sepcore.store.files import digest_of, file_digest, read_json, stamp, write_json

_BEFORE_TRACK = "\0"  # no path holds it


@dataclass(slots=True)
class InputFile:
    """A file of the user's, or a segment of one. `seconds` comes from the header, and may be an estimate.

    A segment has a `digest` of its own and the file as its `whole`. See `ItemEntry` for its times.
    """

    path: str
    stamp: list[int]
    digest: str
    seconds: float = 0.0
    rate: int = 0
    channels: int = 0
    track: int | None = None
    whole: "InputFile | None" = None
    segment: str = ""
    start: int = 0
    stop: int | None = None
    channel: int | None = None

    @property
    def clip(self) -> Clip:
        return Clip(self.path, self.track, self.start, self.stop, self.channel)


class Inventory:
    """The digest and format of each input file, remembered in `record` for as long as its stamp stays."""

    def __init__(self, record: Path) -> None:
        self._record = record
        self._known: dict[str, list] = read_json(record, {})
        self._learned = False
        self._examined_tracks: dict[str, InputFile] = {}
        self.files: dict[str, InputFile] = {}

    def file(self, path: str, is_audio: bool = True, track: int | None = None) -> InputFile:
        key = f"{path}{_BEFORE_TRACK}{track}" if track else path
        # A file that was examined as mere data has no rate yet.
        if key not in self._examined_tracks or (is_audio and not self._examined_tracks[key].rate):
            try:
                self.files[path] = self._examined_tracks[key] = self._examined(key, path, is_audio, track)
            except OSError as error:
                raise SepcoreError(f"{path}: cannot be read: {error.strerror}") from None
            self._examined_tracks[key].track = track
        return self._examined_tracks[key]

    def fact(self, file: InputFile, topic: str, find_out: Callable[[], Any]) -> Any:
        """Call `find_out`, or return its earlier answer if the file's content is the same."""
        key = _BEFORE_TRACK.join([file.path, str(file.track), topic])
        digest = (file.whole or file).digest
        if self._known.get(key, [None])[0] != digest:
            self._known[key], self._learned = [digest, find_out()], True
        return self._known[key][1]

    def samples(self, file: InputFile) -> int:
        """Count a file's samples by decoding it."""

        def count() -> int:
            from sepcore.audio.reading import read_unchecked

            return sum(map(len, read_unchecked(Path(file.path), lambda _: None, file.track)))

        return self.fact(file, "samples", count)

    def seconds_up_to(self, file: InputFile, wanted: float) -> float:
        """Return the file's length. If the header's falls short of `wanted`, it is not trusted."""
        return file.seconds if wanted <= file.seconds else self.samples(file) / file.rate

    def _examined(self, key: str, path: str, is_audio: bool, track: int | None) -> InputFile:
        now = stamp(path)
        known = self._known.get(key)
        if known and known[0] == now:
            file = InputFile(path, *known)
            if file.rate or not is_audio:
                return file
        facts: list = []
        if is_audio:
            # Late, so that an idle run does not import numpy.
            from sepcore.audio.reading import probe

            info = probe(Path(path), track)
            facts = [info.frames / info.rate, info.rate, info.channels]
        settled = _is_settled(now[2])
        entry: list = [now, file_digest(path), *facts]
        if settled:
            self._known[key], self._learned = entry, True
        return InputFile(path, *entry)

    def save(self) -> None:
        if self._learned:
            kept = {
                key: entry
                for key, entry in self._known.items()
                if key in self._examined_tracks or os.path.exists(key.partition(_BEFORE_TRACK)[0])
            }
            write_json(self._record, kept)


def changed_since_planning(path: str) -> SepcoreError:
    """Make the error for a file that no longer holds what its key stands for."""
    return SepcoreError(f"{path}: changed after this run was planned; run the same command again")


def _is_settled(changed_ns: int) -> bool:
    """A second write within one tick of the file system's clock would leave the stamp as it is."""
    tick_ns = 2 * 10**9 if changed_ns % 10**9 == 0 else 2 * 10**7
    return abs(time.time_ns() - changed_ns) > tick_ns


class Finder:
    """Expands files, folders and globs. A search never enters `outputs`, nor returns what `is_stem` accepts."""

    def __init__(self, corpus: str, outputs: Sequence[str], is_stem: Callable[[str], bool]) -> None:
        self._corpus = corpus
        self._outputs = {os.path.realpath(folder) for folder in outputs}
        self._is_stem = is_stem

    def find(self, patterns: Sequence[str], where: str) -> list[str]:
        found: set[str] = set()
        for pattern in patterns:
            path = os.path.normpath(os.path.join(self._corpus, pattern))
            # A name that exists is never a glob, whatever brackets it has.
            if os.path.lexists(path) and not os.path.isdir(path):
                found.add(path)
                continue
            try:
                matches = [file for file in self._search(path) if not self._is_stem(file)]
            except OSError as error:
                raise SepcoreError(f"cannot list {error.filename}: {error.strerror}", at=where) from None
            if not matches:
                problem = "there is no audio in" if os.path.isdir(path) else "nothing matches"
                raise SepcoreError(f"{problem} {os.path.abspath(path)}", at=where)
            found.update(matches)
        return sorted(found)

    def _search(self, path: str) -> Iterator[str]:
        if os.path.isdir(path):
            yield from self._walk(path, set())
            return
        root = path
        while root and not os.path.isdir(root):
            root = os.path.dirname(root)
        below = os.path.join(os.path.realpath(root or "."), "")
        closed = tuple(folder.removeprefix(below) + os.sep for folder in self._outputs if folder.startswith(below))
        for match in glob.iglob(path[len(root) :].lstrip(os.sep), root_dir=root or None, recursive=True):
            if not (match + os.sep).startswith(closed):
                match = os.path.join(root, match)
                if os.path.isdir(match):
                    yield from self._walk(match, set())
                elif _is_audio(match):
                    yield match

    def _walk(self, folder: str, visited: set[str]) -> Iterator[str]:
        visited.add(os.path.realpath(folder))
        with os.scandir(folder) as listing:
            entries = sorted((entry for entry in listing if entry.name[0] != "."), key=lambda entry: entry.name)
        for entry in entries:
            path = entry.name if folder == "." else entry.path
            if entry.is_dir():
                real = os.path.realpath(path)
                if real not in visited and real not in self._outputs:
                    yield from self._walk(path, visited)
            elif (entry.is_file() or entry.is_symlink()) and _is_audio(path):
                yield path


def files_in(pattern: str) -> list[str]:
    """List the files of a path, a folder or a glob, but for a folder's hidden files and Python's caches."""
    matches = [pattern] if os.path.lexists(pattern) else glob.glob(pattern, recursive=True)
    paths = set(matches)
    for folder in filter(os.path.isdir, matches):
        inside = glob.glob(os.path.join(glob.escape(folder), "**"), recursive=True)
        paths.update(path for path in inside if "__pycache__" not in path.split(os.sep))
    return sorted(os.path.normpath(path) for path in paths if not os.path.isdir(path))


def _is_audio(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in AUDIO_SUFFIXES or looks_like_audio(Path(path))


def cut(file: InputFile, segment: Segment, inventory: Inventory) -> InputFile:
    """Return a segment of a file as an input of its own."""
    start, stop = round(segment.start * file.rate), None if segment.stop is None else round(segment.stop * file.rate)
    length = file.seconds
    if stop is not None and stop <= start:
        problem = "runs backwards" if stop < start else "holds no samples"
    else:
        length = inventory.seconds_up_to(file, (start + 1 if stop is None else stop) / file.rate)
        outside = start >= round(length * file.rate) or (segment.stop or 0) > length + END_SLACK_SECONDS
        problem = "reaches outside the file" if outside else ""
    if problem:
        raise SepcoreError(f"{file.path}{segment}: this segment {problem}; the file is {length_text(length)} long")
    return replace(
        file,
        digest=digest_of([file.digest, file.track, start, stop]),
        seconds=min(length, segment.stop or length) - segment.start,
        whole=file,
        segment=str(segment),
        start=start,
        stop=stop,
    )

"""Finding audio files. Paths are plain strings here: there can be many thousands."""

import glob
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from sepcore.audio.kinds import AUDIO_SUFFIXES, looks_like_audio
from sepcore.errors import SepcoreError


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
                raise SepcoreError(f"{where}: cannot list {error.filename}: {error.strerror}") from None
            if not matches:
                problem = "there is no audio in" if os.path.isdir(path) else "nothing matches"
                raise SepcoreError(f"{where}: {problem} {os.path.abspath(path)}")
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


def _is_audio(path: str) -> bool:
    return os.path.splitext(path)[1].lower() in AUDIO_SUFFIXES or looks_like_audio(Path(path))

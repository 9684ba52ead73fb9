"""Reading from many artefacts in any order, with few of them open."""

from collections.abc import Iterable
from typing import Self

from sepcore.dsp.blocks import Array, Frames, View
from sepcore.io.artefact import ArtefactReader, Item

# Far below 256, the usual limit of open files on macOS.
_MOST_OPEN = 64


class ShardPool:
    """The items of all the artefacts at `paths`, as if they were one. For one thread."""

    def __init__(self, paths: Iterable[str]) -> None:
        self._open: dict[str, ArtefactReader] = {}
        self._path_of: dict[str, str] = {}
        self.items: dict[str, Item] = {}
        for path in paths:
            items = self._reader(path).items
            self.items |= items
            self._path_of |= dict.fromkeys(items, path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        while self._open:
            self._open.popitem()[1].file.close()

    def frames(self, item: str) -> Frames:
        def read(start: int, stop: int) -> Array:
            return self._reader(path).frames(item)[start:stop]

        path = self._path_of[item]
        return View(self._reader(path).frames(item).shape, read)

    def _reader(self, path: str) -> ArtefactReader:
        # Put back last, so that the first is always the one that has waited longest.
        self._open[path] = self._open.pop(path) if path in self._open else ArtefactReader(path)
        if len(self._open) > _MOST_OPEN:
            self._open.pop(next(iter(self._open))).file.close()
        return self._open[path]

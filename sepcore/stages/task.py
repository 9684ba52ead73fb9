"""One artefact to compute, as the plan describes it."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.io.artefact import ArtefactReader, ArtefactWriter
from sepcore.io.atomic import replacing
from sepcore.io.fingerprints import file_digest, stamp


@dataclass
class Task:
    """`audio` has the path of each item. `files` has the path and stamp of each user's file, by digest.

    `track` is the sound track to read from each item, or None for its default one.
    """

    module: str
    code: str
    stage: str
    key: str
    path: str
    label: str
    settings: dict[str, Any]
    inputs: dict[str, list[Any]]
    audio: dict[str, str]
    files: dict[str, tuple[str, list[int]]]
    audio_seconds: float
    threads: int
    on_progress: Callable[[float], None]
    track: int | None = None
    _started: float = field(default_factory=time.perf_counter)
    _seconds_done: float = 0.0

    @property
    def header(self) -> dict[str, Any]:
        keys = {name: [part and part["key"] for part in parts] for name, parts in self.inputs.items()}
        about = {"stage": self.stage, "key": self.key, "code": self.code}
        return about | {"settings": self.settings, "inputs": keys, "audio": sorted(self.files)}

    @property
    def seconds_spent(self) -> float:
        return time.perf_counter() - self._started

    def read(self, name: str, index: int = 0) -> ArtefactReader:
        return ArtefactReader(self.inputs[name][index]["path"])

    @contextmanager
    def writing(self) -> Iterator[ArtefactWriter]:
        with (
            replacing(Path(self.path)) as partial,
            self.files_unchanged(),
            ArtefactWriter(partial, self.header) as out,
        ):
            yield out
            out.finish(self.seconds_spent)

    @contextmanager
    def files_unchanged(self) -> Iterator[None]:
        """Fail unless every file held its planned content throughout: the key vouches for that content."""
        before = {path: stamp(path) for path, _ in self.files.values()}
        for digest, (path, planned) in self.files.items():
            if before[path] != planned and file_digest(path) != digest:
                raise _changed(path)
        yield
        for path, earlier in before.items():
            if stamp(path) != earlier:
                raise _changed(path)

    def counted(self, blocks: Iterable[Array], rate: float | None = None) -> Iterator[Array]:
        """Pass blocks on, and report them as progress. `rate` is in rows a second: frames, unless given."""
        rate = rate or self.settings["sample_rate"] / self.settings["grid"]["hop"]
        for block in blocks:
            yield block
            self._seconds_done += len(block) / rate
            self.on_progress(min(1.0, self._seconds_done / max(self.audio_seconds, 1e-9)))


def _changed(path: str) -> SepcoreError:
    return SepcoreError(f"{path}: changed after this run was planned; run the same command again")


def usable_items(earlier: ArtefactReader, items: dict[str, dict[str, Any]]) -> list[str]:
    """Carry each item's warnings or error on into `items`, and list those that have no error."""
    for item, facts in earlier.items.items():
        items[item] = {key: facts[key] for key in ("error", "warnings") if key in facts}
    return [item for item, facts in earlier.items.items() if "error" not in facts]

"""One artefact to compute, as the plan describes it."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from sepcore.compiled.switch import audio_of
from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.io.artefact import ArtefactReader, ArtefactWriter
from sepcore.io.atomic import replacing
from sepcore.io.cpu_time import CpuLineage, cpu_clock
from sepcore.io.fingerprints import file_digest, stamp
from sepcore.io.model import read_part
from sepcore.manifest import Part
from sepcore.parameters.clip import Clip
from sepcore.parameters.plain import plain
from sepcore.parameters.stages import Framed, Settings

if TYPE_CHECKING:
    from sepcore.audio.clips import ClipReader

Own = TypeVar("Own", bound=Settings, covariant=True)


@dataclass
class Task(Generic[Own]):
    """`clips` has what to read of each item, through `audio`, and `names` what messages call those of the user's.

    `files` has the path and stamp of each user's file, by digest.
    """

    stage: str
    key: str
    code: str
    libraries: dict[str, str]
    path: str
    label: str
    settings: Own
    inputs: dict[str, list[Part | None]]
    clips: dict[str, Clip]
    names: dict[str, str]
    files: dict[str, tuple[str, list[int]]]
    audio_seconds: float
    threads: int
    on_progress: Callable[[float], None]
    _started: float = field(default_factory=time.perf_counter)
    _cpu_started: float = field(default_factory=cpu_clock)
    _seconds_done: float = 0.0

    @property
    def header(self) -> dict[str, Any]:
        keys = {name: [part and part.key for part in parts] for name, parts in self.inputs.items()}
        about = {"stage": self.stage, "key": self.key, "code": self.code, "libraries": self.libraries}
        return about | {"settings": plain(self.settings), "inputs": keys, "audio": sorted(self.files)}

    @cached_property
    def audio(self) -> "ClipReader":
        from sepcore.audio.clips import ClipReader  # Late, since most stages read no audio.

        # Beside the artefact: the system's temporary folder may be in memory.
        (folder := Path(self.path).parent).mkdir(parents=True, exist_ok=True)
        return ClipReader(self.clips.values(), folder)

    @property
    def seconds_spent(self) -> float:
        return time.perf_counter() - self._started

    def cpu_time(self) -> tuple[float, CpuLineage]:
        """This artefact's own seconds, and those of all that it took."""
        seconds = cpu_clock() - self._cpu_started
        artefacts = [part.path for parts in self.inputs.values() for part in parts if part and part.group == "arrays"]
        return seconds, CpuLineage.behind(artefacts).including(self.stage, self.key, seconds)

    def paths(self, name: str) -> list[str]:
        return [part.path for part in self.inputs.get(name, ()) if part]

    def read(self, name: str, index: int = 0) -> ArtefactReader:
        return ArtefactReader(self.paths(name)[index])

    def trained(self, name: str) -> list[dict[str, Array]]:
        """The arrays of each trained part, from an artefact or a model; none where there is no such part."""
        return [read_part(part.path, part.group) if part else {} for part in self.inputs.get(name, ())]

    def bases(self, resolutions: int = 1) -> list[list[Array | None]]:
        """By resolution, then by source; None for a source with no examples."""
        known = [part.get("bases") for part in self.trained("bases")]
        sources = len(known) // resolutions
        return [known[place * sources : (place + 1) * sources] for place in range(resolutions)]

    @contextmanager
    def writing(self) -> Iterator[ArtefactWriter]:
        with (
            replacing(Path(self.path)) as partial,
            self.files_unchanged(),
            ArtefactWriter(partial, self.header) as out,
        ):
            yield out
            out.add_cpu_time(*self.cpu_time())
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

    def working_on(self, item: str) -> AbstractContextManager[None]:
        """Within this, a long recording runs on compiled loops."""
        info = self.audio.info(clip := self.clips[item])
        return audio_of(((clip.stop or info.frames) - clip.start) / info.rate)

    def counted(self: "Task[Framed]", blocks: Iterable[Array], rate: float | None = None) -> Iterator[Array]:
        """Pass blocks on, and report them as progress. `rate` is in rows a second: frames, unless given."""
        rate = rate or self.settings.sample_rate / self.settings.grid.hop
        for block in blocks:
            yield block
            self._seconds_done += len(block) / rate
            self.on_progress(min(1.0, self._seconds_done / max(self.audio_seconds, 1e-9)))


def _changed(path: str) -> SepcoreError:
    return SepcoreError(f"{path}: changed after this run was planned; run the same command again")


def usable_items(earlier: ArtefactReader, items: dict[str, dict[str, Any]]) -> list[str]:
    """Carry each item's error, warnings and speaking sources on into `items`, and list those that have no error."""
    for item, facts in earlier.items.items():
        items[item] = {key: facts[key] for key in ("error", "warnings", "voices") if key in facts}
    return [item for item, facts in earlier.items.items() if "error" not in facts]

"""One artefact to compute, as the plan describes it."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from sepcore.audio.reading import ReadFault, probe, read_blocks
from sepcore.audio.segments import Clip
from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.stage.inputs import changed_since_planning
from sepcore.stage.settings import Framed, Settings, plain
from sepcore.store.artefact import ArtefactReader, ArtefactWriter, read_part, stored_lineage
from sepcore.store.cache import FILE, Part
from sepcore.store.cpu_time import CpuLineage, cpu_clock
from sepcore.store.files import file_digest, replacing, stamp

if TYPE_CHECKING:
    from sepcore.audio.clips import ClipReader
StageSettings = TypeVar("StageSettings", bound=Settings, covariant=True)


@dataclass
class Task(Generic[StageSettings]):
    """What a stage's `run` gets: its settings, its inputs, and the means to write its artefact.

    `clips` has what to read of each item, through `audio`. `names` has what messages call the user's files, and
    `subjects` every item of the shard. `files` has the path and stamp of each of the user's files, by digest.
    """

    key: str
    code: str
    libraries: dict[str, str]
    path: str
    label: str
    settings: StageSettings
    inputs: dict[str, list[Part | None]]
    clips: dict[str, Clip]
    names: dict[str, str]
    subjects: dict[str, str]
    files: dict[str, tuple[str, list[int]]]
    audio_seconds: float
    threads: int
    on_progress: Callable[[float], None]
    _started: float = field(default_factory=time.perf_counter)
    _cpu_started: float = field(default_factory=cpu_clock)
    _seconds_done: float = 0.0
    _readers: dict[str, ArtefactReader] = field(default_factory=dict)
    _trained: dict[Part, dict[str, Array]] = field(default_factory=dict)

    @property
    def header(self) -> dict[str, Any]:
        keys = {name: [part and part.key for part in parts] for name, parts in self.inputs.items()}
        about = {"stage": self.settings.stage.name, "key": self.key, "code": self.code, "libraries": self.libraries}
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
        """Return this artefact's CPU seconds, and those of all that it was made from."""
        seconds = cpu_clock() - self._cpu_started
        artefacts = {part.path for parts in self.inputs.values() for part in parts if part and part.group == "arrays"}
        # Test mixtures are no method's work.
        stored = (stored_lineage(path) for path in sorted(artefacts) if Path(path).parent.name != "mixtures")
        return seconds, CpuLineage.joined(stored).including(self.key, seconds, self.settings.stage.trains)

    def paths(self, name: str) -> list[str]:
        return [part.path for part in self.inputs.get(name, ()) if part]

    def readers(self, name: str) -> list[ArtefactReader]:
        """Open the artefacts of an input. They stay open until `close`."""
        self._readers |= {path: ArtefactReader(path) for path in self.paths(name) if path not in self._readers}
        return [self._readers[path] for path in self.paths(name)]

    def close(self) -> None:
        while self._readers:
            self._readers.popitem()[1].file.close()

    def trained(self, name: str) -> list[dict[str, Array]]:
        """Read the arrays of each trained part, from an artefact or a model. A missing part has none."""
        parts = self.inputs.get(name, ())
        for part in parts:
            if part and part not in self._trained:
                self._trained[part] = read_part(part.path, part.group)
        return [self._trained[part] if part else {} for part in parts]

    @contextmanager
    def writing(self) -> Iterator[ArtefactWriter]:
        """Yield the artefact's writer. The file takes its name only if the block succeeds."""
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
                raise changed_since_planning(path)
        yield
        for path, earlier in before.items():
            if stamp(path) != earlier:
                raise changed_since_planning(path)

    def counted(self: "Task[Framed]", blocks: Iterable[Array], rate: float | None = None) -> Iterator[Array]:
        """Pass blocks on, and report them as progress. `rate` is in rows a second: frames, unless given."""
        rate = rate or self.settings.sample_rate / self.settings.grid.hop
        for block in blocks:
            yield block
            self._seconds_done += len(block) / rate
            self.on_progress(min(1.0, self._seconds_done / max(self.audio_seconds, 1e-9)))


def usable_items(earlier: ArtefactReader, items: dict[str, dict[str, Any]]) -> list[str]:
    """Carry each item's error, warnings, and who speaks when, on into `items`, and list those that have no error."""
    for item, facts in earlier.items.items():
        items[item] = {key: facts[key] for key in ("error", "warnings", "voices", "turns", "places") if key in facts}
    return [item for item, facts in earlier.items.items() if "error" not in facts]


def signal_at(rate: int, path: str) -> Iterator[Array]:
    """Read a whole file of the cache in blocks, resampled to `rate`."""
    return resample(read_blocks(Path(path), lambda _: None), probe(Path(path)).rate, rate)


def item_signal(task: Task, item: str, warn: Callable[[str], None] = lambda _: None) -> Iterator[Array]:
    """Read an item in blocks, resampled to the stage's rate."""
    clip = task.clips[item]
    return resample(task.audio.blocks(clip, warn), task.audio.info(clip).rate, task.settings.sample_rate)


def analyse_items(
    task: Task[Framed],
    analyse: Callable[[Iterable[Array], Callable[[str], None]], Iterable[Array]],
    axes: str,
    units: str = "magnitude",
    **arrays: Any,
) -> None:
    """Store each item's frames. Unreadable audio is recorded as such, so that the rest of its shard goes on."""
    with task.writing() as out:
        for name, values in arrays.items():
            out.add_array(name, values)
        for item, (path, *_) in task.clips.items():
            warnings: list[str] = []
            try:
                signal = item_signal(task, item, warnings.append)
                out.add_frames(item, task.counted(analyse(signal, warnings.append)), axes, units)
            except SepcoreError as error:
                # Only a fault in the user's audio lasts: not one in a mixture of ours, nor one of the system's.
                if item not in task.names or isinstance(error, ReadFault) or isinstance(error.__cause__, OSError):
                    raise
                out.items[item] = {"error": str(error).replace(path, FILE)}
            else:
                out.items[item]["warnings"] = [warning.replace(path, FILE) for warning in warnings]

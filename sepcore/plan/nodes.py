"""Keyed artefacts, and the shards of audio that they hold."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sepcore.io.cache import MIXTURE, artefact_path, wav_path
from sepcore.io.code import code_digest, library_versions
from sepcore.io.fingerprints import digest_of
from sepcore.manifest import Part
from sepcore.parameters.clip import Clip, channel_item
from sepcore.parameters.plain import plain
from sepcore.parameters.stages import Load, Settings
from sepcore.plan.inventory import InputFile


@dataclass(eq=False)
class Shard:
    """Items that are computed together: files, named by their digests, or the items of a `mixtures` node."""

    key: str
    items: list[str]
    seconds: float
    files: Sequence[InputFile] = ()
    mixtures: "Node | None" = None
    track: int | None = None
    channels_apart: bool = False

    @cached_property
    def masked(self) -> "Shard":
        """The items that get masks."""
        if not self.channels_apart or all(file.channels == 1 for file in self.files):
            return self
        files = [
            replace(file, digest=channel_item(file.digest, channel), whole=file.whole or file, channel=channel)
            for file in self.files
            for channel in range(file.channels)
        ]
        seconds = sum(file.seconds for file in files)
        return Shard(digest_of([self.key, "apart"]), [file.digest for file in files], seconds, files, track=self.track)

    def clips(self) -> dict[str, Clip]:
        if self.mixtures:
            return {item: Clip(wav_path(self.mixtures.path, item, MIXTURE)) for item in self.items}
        return {file.digest: file.clip for file in self.files}


@dataclass(slots=True, eq=False)
class ModelPart:
    """Stands where a trained node would, when a file holds its arrays."""

    file: InputFile
    group: str

    @property
    def part(self) -> Part:
        return Part(f"{self.file.digest}/{self.group}", self.file.path, self.group)


@dataclass(slots=True, eq=False)
class Node:
    """One artefact. `reads_audio` is whether its job opens the shard.

    `label` is for messages, and `owner` names the first set and method that needed it.
    """

    key: str
    path: str
    settings: Settings
    inputs: "Inputs"
    files: Sequence[InputFile]
    shard: Shard | None
    reads_audio: bool
    load: Load
    label: str
    owner: str

    @property
    def stage(self) -> str:
        return self.settings.stage

    @property
    def part(self) -> Part:
        return Part(self.key, self.path)

    @property
    def seconds(self) -> float:
        return self.settings.work(self.load)

    def upstream(self) -> Iterator["Node"]:
        for parts in self.inputs.values():
            yield from (part for part in parts if isinstance(part, Node))
        if self.reads_audio and self.shard and self.shard.mixtures:
            yield self.shard.mixtures

    def task(self) -> dict[str, Any]:
        """All that a job needs to compute this artefact; see `sepcore.stages.task.Task`."""
        read = self.shard if self.reads_audio else None
        # Training has no shard of its own, but names the examples in its messages.
        named = list(filter(None, [read] if self.shard else [parent.shard for parent in self.upstream()]))
        files = [*self.files, *(file for shard in named for file in shard.files)]
        models = [p.file for parts in self.inputs.values() for p in parts if isinstance(p, ModelPart)]
        opened = (file.whole or file for file in (*self.files, *models, *(read.files if read else ())))
        return _code(self.settings) | {
            "stage": self.stage,
            "key": self.key,
            "path": self.path,
            "label": self.label,
            "settings": plain(self.settings),
            "inputs": {name: [own and own.part for own in parts] for name, parts in self.inputs.items()},
            "clips": {file.digest: file.clip for file in self.files}
            | {item: clip for shard in named for item, clip in shard.clips().items()},
            "names": {file.digest: file.path + file.stretch for file in files},
            "files": {file.digest: [file.path, file.stamp] for file in opened},
            "audio_seconds": self.load.seconds,
        }


Inputs = Mapping[str, Sequence[Node | ModelPart | None]]


def _code(settings: Settings) -> dict[str, Any]:
    module = f"sepcore.stages.{settings.module}"
    return {"module": settings.module, "code": code_digest(module), "libraries": library_versions(module)}


@dataclass
class Graph:
    """Nodes by key, each after its inputs. Asking twice for the same thing gives the same node."""

    cache: str
    nodes: dict[str, Node] = field(default_factory=dict)
    owner: str = ""

    def node(
        self,
        settings: Settings,
        inputs: Inputs | None = None,
        *,
        shard: Shard | None = None,
        reads_audio: bool = False,
        files: Sequence[InputFile] = (),
        seconds: float = 0,
        basis_values: float = 0,
        label: str = "",
    ) -> Node:
        """`seconds` is of the audio that a node with no shard works on."""
        inputs = inputs or {}
        keys = {name: [own and own.part.key for own in parts] for name, parts in inputs.items()}
        key = digest_of([_code(settings), plain(settings), keys, shard and shard.key, [file.digest for file in files]])
        if key not in self.nodes:
            path = artefact_path(self.cache, settings.stage, key)
            load = Load(shard.seconds if shard else seconds, basis_values)
            self.nodes[key] = Node(key, path, settings, inputs, files, shard, reads_audio, load, label, self.owner)
        return self.nodes[key]


def shards_of(files: Sequence[InputFile], most_seconds: float, track: int | None = None) -> list[Shard]:
    """Split by the leading bits of the digests until each part is short enough.

    Adding, changing or removing a file then disturbs only the shard that it falls in.
    """

    def split(part: list[InputFile], bit: int) -> Iterator[Shard]:
        seconds = sum(file.seconds for file in part)
        if len(part) > 1 and seconds > most_seconds:
            for side in (0, 1):
                yield from split([f for f in part if int(f.digest[bit // 4], 16) >> (3 - bit % 4) & 1 == side], bit + 1)
        elif part:
            digests = [file.digest for file in part]
            yield Shard(digest_of([digests, track] if track else digests), digests, seconds, part, track=track)

    distinct = {file.digest: file for file in reversed(files)}
    return list(split([distinct[digest] for digest in sorted(distinct)], 0))

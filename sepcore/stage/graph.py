"""Keyed artefacts, and the shards of audio that they hold."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from sepcore.audio.segments import Clip, channel_item
from sepcore.errors import SepcoreError
from sepcore.stage.inputs import InputFile
from sepcore.stage.settings import Load, Settings, plain
from sepcore.store.cache import MIXTURE, Part, wav_path
from sepcore.store.code import code_of
from sepcore.store.files import digest_of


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
    # What the user calls each item. It is for messages, and in no key.
    names: dict[str, str] = field(default_factory=dict)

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

    def subjects(self) -> dict[str, str]:
        """Return what messages call each item."""
        return self.names | {file.digest: file.path + file.segment for file in self.files}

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

    `label` is the config key for its errors. `users` has each set, method and source that needs it, for the log.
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
    users: dict[tuple[str, str, str], None] = field(default_factory=dict)

    @property
    def stage(self) -> str:
        return self.settings.stage.name

    @property
    def part(self) -> Part:
        return Part(self.key, self.path)

    @property
    def seconds(self) -> float:
        return self.settings.work(self.load)

    def upstream(self) -> Iterator["Node"]:
        """Yield the nodes that this one reads."""
        for parts in self.inputs.values():
            yield from (part for part in parts if isinstance(part, Node))
        if self.reads_audio and self.shard and self.shard.mixtures:
            yield self.shard.mixtures

    def task(self) -> dict[str, Any]:
        """Return all that a job needs to compute this artefact; see `task.Task`."""
        read = self.shard if self.reads_audio else None
        # Training has no shard of its own, but names the examples in its messages.
        named = list(filter(None, [read] if self.shard else [parent.shard for parent in self.upstream()]))
        files = [*self.files, *(file for shard in named for file in shard.files)]
        models = [p.file for parts in self.inputs.values() for p in parts if isinstance(p, ModelPart)]
        opened = (file.whole or file for file in (*self.files, *models, *(read.files if read else ())))
        return code_of(*self.settings.modules()) | {
            "declared": [type(self.settings).__module__, type(self.settings).__name__],
            "key": self.key,
            "path": self.path,
            "label": self.label,
            "settings": plain(self.settings),
            "inputs": {name: [node and node.part for node in nodes] for name, nodes in self.inputs.items()},
            "clips": {file.digest: file.clip for file in self.files}
            | {item: clip for shard in named for item, clip in shard.clips().items()},
            "names": {file.digest: file.path + file.segment for file in files},
            "subjects": self.shard.subjects() if self.shard else {},
            "files": {file.digest: [file.path, file.stamp] for file in opened},
            "audio_seconds": self.load.seconds,
            "seconds": self.seconds,
            "upstream": [parent.path for parent in self.upstream()],
        }


Inputs = Mapping[str, Sequence[Node | ModelPart | None]]


@dataclass
class Graph:
    """Nodes by key, each after its inputs. Asking twice for the same thing gives the same node."""

    cache: str
    nodes: dict[str, Node] = field(default_factory=dict)
    # The nodes that are made from other tools' files, with the paths at which they look for those.
    given: dict[str, list[str]] = field(default_factory=dict)
    # Of such files. They are raised only before any work, since a rule of the user's may yet make the files.
    problems: list[SepcoreError] = field(default_factory=list)
    warnings: set[str] = field(default_factory=set)
    _user: tuple[str, str, str] = ("", "", "")

    @contextmanager
    def used_by(self, set: str = "", method: str = "", source: str = "") -> Iterator[None]:
        """Note the set, method or source that needs the nodes made within this block."""
        before = self._user
        self._user = (set or before[0], method or before[1], source or before[2])
        try:
            yield
        finally:
            self._user = before

    def postpone_given(self) -> dict[str, str]:
        """Take out the `given` nodes and all that follows from them. Returns the stage of each by its path."""
        postponed: dict[str, str] = {}
        for key, node in list(self.nodes.items()):
            if key in self.given or any(parent.path in postponed for parent in node.upstream()):
                postponed[self.nodes.pop(key).path] = node.stage
        self.problems.clear()
        return postponed

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Discard the nodes that are made within this block, which are wanted only for their keys."""
        kept, self.nodes = self.nodes, {}
        try:
            yield
        finally:
            self.nodes = kept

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
        whole_values: float = 0,
        label: str = "",
    ) -> Node:
        """Add an artefact, or return the one that has its key. `seconds` is the audio of a node with no shard."""
        inputs = inputs or {}
        keys = {name: [node and node.part.key for node in nodes] for name, nodes in inputs.items()}
        key = digest_of(
            [
                settings.runs,
                code_of(*settings.modules()),
                plain(settings, for_key=True),
                keys,
                shard and shard.key,
                [file.digest for file in files],
            ]
        )
        if key not in self.nodes:
            path = os.path.join(self.cache, settings.stage.name, key + settings.stage.suffix)
            load = Load(shard.seconds if shard else seconds, basis_values, whole_values)
            self.nodes[key] = Node(key, path, settings, inputs, files, shard, reads_audio, load, label)
        self.nodes[key].users[self._user] = None
        return self.nodes[key]


def shards_of(files: Sequence[InputFile], most_seconds: float, track: int | None = None) -> list[Shard]:
    """Group files into shards, split by the leading bits of their digests until each is short enough.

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


def paths_by_stage(last: Sequence[Node]) -> dict[str, dict[str, str]]:
    """Return the paths of the shards' artefacts that lead to `last`, by stage and number."""
    found: dict[str, dict[str, None]] = defaultdict(dict)

    def add(node: Node) -> None:
        found[node.stage][node.path] = None
        if shard := node.shard:
            for parent in node.upstream():
                if parent is shard.mixtures or parent.shard in (shard, shard.masked):
                    add(parent)

    for node in last:
        add(node)
    return {stage: {str(number): path for number, path in enumerate(paths)} for stage, paths in found.items()}


def lineage(last: Sequence[Node]) -> list[str]:
    """Return the paths of all the artefacts that lead to `last`, but for test mixtures."""
    found: dict[str, None] = {}
    waiting = list(last)
    while waiting:
        if (node := waiting.pop()).path not in found:
            found[node.path] = None
            waiting += (parent for parent in node.upstream() if not (node.shard and parent is node.shard.mixtures))
    return list(found)

"""Test sets that come with their true sources."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sepcore.config.schema import REST, Config
from sepcore.errors import SepcoreError
from sepcore.io.fingerprints import digest_of
from sepcore.parameters.stages import DatasetSettings
from sepcore.plan.inventory import InputFile, Inventory
from sepcore.plan.nodes import Graph, Shard, shards_of
from sepcore.plan.pairing import files_by_item, folder_names, require_partners
from sepcore.plan.project import ProjectAudio


@dataclass
class Case:
    """One item. `sources` has None for the rest, and `paired_as` is the part of its paths that varies."""

    name: str
    paired_as: str
    mixture: InputFile
    sources: list[InputFile | None]

    @property
    def digests(self) -> list[str | None]:
        return [own.digest if own else None for own in (self.mixture, *self.sources)]

    @property
    def id(self) -> str:
        return digest_of(self.digests)


def read_cases(config: Config, name: str, audio: ProjectAudio) -> list[Case]:
    entry, where = config.datasets[name], f"datasets.{name}"
    mixtures = files_by_item(audio.finder, config.corpus, entry.mixtures, f"{where}.mixtures")
    truths = {}
    for source, pattern in entry.sources.items():
        if pattern != REST:
            truths[source] = files_by_item(audio.finder, config.corpus, pattern, f"{where}.sources.{source}")
            require_partners(mixtures, truths[source], pattern, f"{where}.sources.{source}")
    stems = [item or os.path.splitext(os.path.basename(path))[0] for item, path in mixtures.items()]
    names, cases = folder_names(stems, f"{where}.mixtures"), []
    try:
        for own, (item, path) in zip(names, mixtures.items(), strict=True):
            sources = [audio.inventory.file(truths[s][item]) if s in truths else None for s in entry.sources]
            cases.append(Case(own, item or own, audio.inventory.file(path), sources))
            for file in filter(None, sources):
                _require_alike(cases[-1].mixture, file, audio.inventory)
    except SepcoreError as error:
        raise SepcoreError(f"{where}: {error}") from None
    _refuse_leaks(cases, [source for source in entry.sources if source in config.sources], audio, where)
    return cases


def dataset_shards(graph: Graph, cases: Sequence[Case], most_seconds: float, where: str) -> Iterator[Shard]:
    by_id = {case.id: case for case in cases}
    stand_ins = [InputFile("", [], item, case.mixture.seconds) for item, case in by_id.items()]
    for shard in shards_of(stand_ins, most_seconds):
        own = [by_id[item] for item in shard.items]
        files = {file.digest: file for case in own for file in (case.mixture, *case.sources) if file}
        settings = DatasetSettings(items={case.id: case.digests for case in own})
        node = graph.node(settings, files=[files[key] for key in sorted(files)], seconds=shard.seconds, label=where)
        yield Shard(node.key, shard.items, shard.seconds, mixtures=node)


def _require_alike(mixture: InputFile, source: InputFile, inventory: Inventory) -> None:
    def differ(ours: int, theirs: int, unit: str) -> None:
        if ours != theirs:
            raise SepcoreError(f"{source.path} has {theirs:,} {unit}, but its mixture {mixture.path} has {ours:,}")

    differ(mixture.rate, source.rate, "samples a second")
    differ(mixture.channels, source.channels, "channel(s)")
    if mixture.seconds != source.seconds:  # A compressed file's header may be wrong.
        differ(inventory.samples(mixture), inventory.samples(source), "samples")


def _refuse_leaks(cases: Sequence[Case], sources: Sequence[str], audio: ProjectAudio, where: str) -> None:
    truths = {file.digest for case in cases for file in case.sources if file}
    for source in sources:
        for file in audio.of_source(source, "train"):
            if (file.whole or file).digest in truths:
                raise SepcoreError(
                    f"sources.{source}.train: {file.path} is a true source of {where}, which no method may see; "
                    "give other examples"
                )

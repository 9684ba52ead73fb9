"""The nodes that make a set's test mixtures, and those that score or review its stems."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec
from typing import TypeVar

from sepcore.errors import SepcoreError
from sepcore.evaluate.settings import Mixtures, MixtureSettings, ReviewSettings, ScoreSettings, TranscriptSettings, Wer
from sepcore.evaluate.text import language_key
from sepcore.stage.graph import Graph, Node, Shard
from sepcore.stage.inputs import InputFile, Inventory
from sepcore.store.cache import MIXTURE
from sepcore.store.files import digest_of
from sepcore.store.manifest import MethodEntry

T = TypeVar("T")
# Each optional extra, with its metrics and its modules.
_EXTRAS = {
    "peass": (("ips", "ops", "tps", "aps"), ("peass",)),
    "pesq": (("pesq",), ("pesq",)),
    "wer": (("wer",), ("jiwer", "torch", "transformers")),
}


def item_name(ratio_db: float, index: int) -> str:
    return f"{ratio_db + 0:g}dB_{index:03}"


def mixture_shards(
    graph: Graph,
    mixtures: Mixtures,
    where: str,
    test_files: Sequence[Sequence[InputFile]],
    rooms: Sequence[InputFile],
    rate: int,
    seed: int,
    shard_seconds: float,
) -> list[tuple[float, Shard]]:
    """Plan a set's mixtures, and return each shard with its ratio. Its items are the mixtures' indices, as text."""
    draws = _draws(mixtures, test_files, seed, where)
    responses = _responses(rooms, mixtures, seed)
    groups: list[list[int]] = [[]]
    held = 0.0
    for index, files in enumerate(draws):
        seconds = min(files[0].seconds, mixtures.seconds)
        if groups[-1] and held + seconds > shard_seconds:
            groups.append([])
            held = 0.0
        groups[-1].append(index)
        held += seconds
    shards = []
    for ratio in sorted(mixtures.ratios_db):
        for group in groups:
            settings = MixtureSettings(
                sample_rate=rate,
                seed=seed,
                ratio_db=ratio + 0,
                seconds=mixtures.seconds,
                level=mixtures.level,
                draws={str(index): [file.digest for file in draws[index]] for index in group},
                rooms={str(index): [file.digest for file in responses[index]] for index in group} if rooms else None,
            )
            used = list({file.digest: file for index in group for file in draws[index] + responses[index]}.values())
            seconds = sum(min(draws[index][0].seconds, mixtures.seconds) for index in group)
            node = graph.node(settings, files=used, seconds=seconds, label=where)
            shards.append((ratio + 0, Shard(node.key, [str(index) for index in group], seconds, mixtures=node)))
    return shards


def _draws(
    mixtures: Mixtures, test_files: Sequence[Sequence[InputFile]], seed: int, where: str
) -> list[list[InputFile]]:
    # Ordered by content, so that renaming a file changes nothing.
    ordered = [
        sorted(files, key=lambda f: digest_of([seed, place, f.digest])) for place, files in enumerate(test_files)
    ]
    if not mixtures.distinct_folders:
        return [[files[index % len(files)] for files in ordered] for index in range(mixtures.count)]
    by_folder: list[dict[str, list[InputFile]]] = [{} for _ in ordered]
    for folders, files in zip(by_folder, ordered, strict=True):
        for file in files:
            folders.setdefault(os.path.dirname(file.path), []).append(file)
    draws = []
    for index in range(mixtures.count):
        taken: dict[str, InputFile] = {}
        for place, folders in enumerate(by_folder):
            free = [folder for folder in folders if folder not in taken]
            if not free:
                raise SepcoreError("the test files lie in too few folders", at=f"{where}.distinct_folders")
            folder = _pick(free, seed, index, place, "folder")
            taken[folder] = _pick(folders[folder], seed, index, place, "file")
        draws.append(list(taken.values()))
    return draws


def _responses(rooms: Sequence[InputFile], mixtures: Mixtures, seed: int) -> list[list[InputFile]]:
    """For each mixture, an impulse response for each source: different ones, as far as there are enough."""
    if not rooms:
        return [[]] * mixtures.count
    distinct = {file.digest: file for file in rooms}
    ordered = sorted(distinct.values(), key=lambda file: digest_of([seed, "room", file.digest]))
    firsts = (_pick(range(len(ordered)), seed, index, "room") for index in range(mixtures.count))
    return [[ordered[(first + place) % len(ordered)] for place in range(len(mixtures.sources))] for first in firsts]


def _pick(choices: Sequence[T], *stream: object) -> T:
    return choices[int(digest_of(stream), 16) % len(choices)]


def require_extras(metrics: Sequence[str]) -> None:
    """Refuse a metric whose optional extra is not installed."""
    for extra, (provided, modules) in _EXTRAS.items():
        if (wanted := [metric for metric in metrics if metric in provided]) and not all(map(find_spec, modules)):
            raise SepcoreError(
                f'metrics: {wanted[0]} needs an optional extra; in the checkout, pip install ".[{extra}]"'
            )


@dataclass
class Scorer:
    """Plans scores. `speech` says which true sources are speech, and `said` has transcripts by place and item."""

    graph: Graph
    metrics: Sequence[str]
    wer: Wer
    inventory: Inventory
    speech: Sequence[bool | None]
    said: Mapping[int, Mapping[str, str]] = field(default_factory=dict)

    def scores(self, shard: Shard, stems: Node | None, order: list[int], permute: list[int]) -> Node:
        """Plan the scores of a shard's stems, or with none, of its untouched mixtures."""
        inputs = {"truth": [shard.mixtures], "stems": [stems]}
        if "wer" in self.metrics:
            marked = [place for place, mark in enumerate(self.speech) if mark or place in self.said]
            spoken = marked or [place for place, mark in enumerate(self.speech) if mark is None][:1]
            given = {item: {str(place): texts[item] for place, texts in self.said.items()} for item in shard.items}
            matched = {*spoken, *(permute if set(spoken) & set(permute) else ())}
            parts = sorted(str(order[place]) for place in matched) if stems else [MIXTURE]
            inputs["said"] = [self._transcripts(shard, shard.mixtures, list(map(str, spoken)), given)]
            inputs["heard"] = [self._transcripts(shard, stems or shard.mixtures, parts, {})]
        settings = ScoreSettings(metrics=sorted(set(self.metrics)), order=order, permute=permute)
        return self.graph.node(settings, inputs, shard=shard)

    def _transcripts(self, shard: Shard, audio: Node | None, parts: list[str], given: dict[str, dict]) -> Node:
        recogniser = self.wer.model_dump() | {"language": language_key(self.wer.language)}
        settings = TranscriptSettings(**recogniser, parts=parts, given=given)
        return self.graph.node(settings, {"audio": [audio]}, shard=shard, files=self._model_files)

    @cached_property
    def _model_files(self) -> list[InputFile]:
        """None for a model on the hub, which is known by its name."""
        paths = sorted(glob.glob(os.path.join(glob.escape(self.wer.model), "*")))
        return [self.inventory.file(path, is_audio=False) for path in paths if os.path.isfile(path)]


def review_nodes(graph: Graph, method: MethodEntry, shards: Sequence[Shard], stems: Sequence[Node]) -> list[Node]:
    """Plan the quality estimate of each shard of recordings."""
    settings = ReviewSettings(sources=len(method.sources), voices=list(map(method.sources.index, method.voices)))
    return [graph.node(settings, {"stems": [node]}, shard=shard) for shard, node in zip(shards, stems, strict=True)]

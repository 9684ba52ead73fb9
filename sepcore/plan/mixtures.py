"""Which test files each mixture draws on. The `mixtures` stage cuts and levels them."""

import os
from collections.abc import Sequence
from typing import TypeVar

from sepcore.config.schema import Config, Mixtures
from sepcore.errors import SepcoreError
from sepcore.io.fingerprints import digest_of
from sepcore.parameters.stages import MixtureSettings
from sepcore.plan.inventory import InputFile
from sepcore.plan.nodes import Graph, Shard

T = TypeVar("T")


def item_name(ratio_db: float, index: int) -> str:
    return f"{ratio_db + 0:g}dB_{index:03}"


def mixture_shards(
    graph: Graph, config: Config, name: str, test_files: Sequence[Sequence[InputFile]]
) -> list[tuple[float, Shard]]:
    """Each shard with its ratio. Its items are the mixtures' indices, as text."""
    mixtures = config.mixtures[name]
    draws = _draws(mixtures, test_files, config.seed, f"mixtures.{name}")
    groups: list[list[int]] = [[]]
    held = 0.0
    for index, files in enumerate(draws):
        seconds = min(files[0].seconds, mixtures.seconds)
        if groups[-1] and held + seconds > config.shard_seconds:
            groups.append([])
            held = 0.0
        groups[-1].append(index)
        held += seconds
    shards = []
    for ratio in sorted(mixtures.ratios_db):
        for group in groups:
            settings = MixtureSettings(
                sample_rate=config.sample_rate,
                seed=config.seed,
                ratio_db=ratio + 0,
                seconds=mixtures.seconds,
                level=mixtures.level,
                draws={str(index): [file.digest for file in draws[index]] for index in group},
            )
            used = list({file.digest: file for index in group for file in draws[index]}.values())
            seconds = sum(min(draws[index][0].seconds, mixtures.seconds) for index in group)
            node = graph.node(settings, files=used, seconds=seconds, label=f"mixtures.{name}")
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
                raise SepcoreError(f"{where}.distinct_folders: the test files lie in too few folders")
            folder = _pick(free, seed, index, place, "folder")
            taken[folder] = _pick(folders[folder], seed, index, place, "file")
        draws.append(list(taken.values()))
    return draws


def _pick(choices: Sequence[T], *stream: object) -> T:
    return choices[int(digest_of(stream), 16) % len(choices)]

"""From a checked config to the graph of its artefacts and the manifest of its outputs."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

from sepcore.config.schema import Config, require_distinct, require_known
from sepcore.config.variants import Variant, variants_of
from sepcore.errors import SepcoreError
from sepcore.manifest import ItemEntry, Manifest, SetEntry
from sepcore.plan.cast import Cast
from sepcore.plan.datasets import dataset_shards, read_cases
from sepcore.plan.inventory import InputFile
from sepcore.plan.methods import MethodPlanner
from sepcore.plan.mixtures import item_name, mixture_shards
from sepcore.plan.nodes import Graph, Shard, shards_of
from sepcore.plan.project import ProjectAudio
from sepcore.plan.recipe import check_source_names
from sepcore.plan.scoring import Scorer, require_extras
from sepcore.plan.stem_forms import own_form
from sepcore.plan.transcripts import read_transcripts


@dataclass
class Plan:
    config: Config
    variants: list[Variant]
    audio: ProjectAudio
    graph: Graph
    manifest: Manifest
    warnings: list[str]

    @cached_property
    def dropped(self) -> set[str]:
        """The keys of what `drop` names. With no examples, the general model's artefact counts as the masks."""
        nodes, drop = self.graph.nodes, self.config.drop
        masks = {own.key for node in nodes.values() if node.stage == "stems" and drop for own in node.upstream()}
        stages = ((key, "masks" if own.stage == "speech" and key in masks else own.stage) for key, own in nodes.items())
        return {key for key, stage in stages if stage in drop}


def make_plan(config: Config) -> Plan:
    variants = _checked_variants(config)
    planner = _Planner(config, variants)
    casts = {name: planner.cast_of(name) for name in sorted(config.recordings)}
    known = {*config.sources, *(source for cast in casts.values() for source in cast.speech)}
    known.update(source for entry in config.datasets.values() for source in entry.sources)
    for variant in variants:
        check_source_names(variant, variant.model.sources if variant.model else known)
    sets = [planner.mixtures(name) for name in sorted(config.mixtures)]
    sets += [planner.dataset(name) for name in sorted(config.datasets)]
    sets += [planner.recordings(name, cast) for name, cast in casts.items()]
    audio = planner.audio
    manifest = Manifest(
        sets, planner.metrics, config.baseline, config.stem_format, config.report, audio.among_outputs()
    )
    manifest.keeps_stems = "stems" not in config.drop
    return Plan(config, variants, audio, planner.graph, manifest, sorted({*planner.warnings, *audio.warnings}))


def _checked_variants(config: Config) -> list[Variant]:
    methods = config.methods or {"best": {"preset": "best"}}
    variants = [v for name in sorted(methods) for v in variants_of(name, methods[name], config.sample_rate)]
    require_distinct([variant.name for variant in variants], "methods")
    if config.baseline:
        require_known([config.baseline], [variant.name for variant in variants], "baseline", "method")
    require_extras(config.metrics)
    return variants


class _Planner:
    def __init__(self, config: Config, variants: list[Variant]) -> None:
        self.config = config
        self.variants = variants
        self.audio = ProjectAudio(config)
        self.graph = Graph(config.cache)
        self.metrics: list[str] = list(dict.fromkeys(config.metrics))
        self.warnings: set[str] = set()

    def mixtures(self, name: str) -> SetEntry:
        entry, where = self.config.mixtures[name], f"mixtures.{name}"
        self.graph.owner = where
        test_files = [self.audio.of_source(source, "test") for source in entry.sources]
        ratios, shards = zip(*mixture_shards(self.graph, self.config, name, test_files), strict=True)
        self.warnings.update(self.audio.leaks(entry.sources))
        items = [
            ItemEntry(item_name(ratios[place], int(item)), item, place, clip.path, ratios[place])
            for place, shard in enumerate(shards)
            for item, clip in shard.clips().items()
        ]
        return self._scored(SetEntry(name, items, sources=entry.sources, pool=entry.pool), shards, entry.methods, where)

    def dataset(self, name: str) -> SetEntry:
        entry, where = self.config.datasets[name], f"datasets.{name}"
        self.graph.owner, sources = where, list(entry.sources)
        cases = read_cases(self.config, name, self.audio)
        shards = list(dataset_shards(self.graph, cases, self.config.shard_seconds, where))
        places = {
            item: (place, clip.path) for place, shard in enumerate(shards) for item, clip in shard.clips().items()
        }
        items = [ItemEntry(case.name, case.id, *places[case.id]) for case in cases]
        said = {
            sources.index(source or sources[0]): read_transcripts(
                os.path.join(self.config.corpus, path), cases, self.audio.inventory, f"{where}.transcripts"
            )
            for source, path in entry.transcripts.items()
            if "wer" in self.metrics
        }
        return self._scored(SetEntry(name, items, sources=sources, pool=entry.pool), shards, entry.methods, where, said)

    def _scored(
        self, entry: SetEntry, shards: Sequence[Shard], methods: list[str] | None, where: str, said: dict | None = None
    ) -> SetEntry:
        def examples(source: str) -> list[InputFile]:
            return self.audio.of_source(source, "train") if source in self.config.sources else []

        cast, inventory = self._cast(where, entry.sources, examples), self.audio.inventory
        cast.speech = dict.fromkeys(entry.sources) | cast.speech
        scorer = Scorer(self.graph, self.config, inventory, [cast.speech[own] for own in entry.sources], said or {})
        entry.truth = [shard.mixtures.path for shard in shards if shard.mixtures]
        entry.floor = [scorer.scores(shard, None, [], []).path for shard in shards]
        planner = MethodPlanner(self.graph, self.config, inventory, entry, cast, shards, scorer)
        entry.methods = [planner.method(variant) for variant in self._chosen(methods, where)]
        if self.config.report:
            entry.ceiling = planner.method(*variants_of("ideal mask", {"preset": "ideal"}, self.config.sample_rate))
        return entry

    def cast_of(self, recordings: str) -> Cast:
        entry = self.config.recordings[recordings]
        cast = self._cast(f"recordings.{recordings}", entry.sources, self.audio.examples_for(recordings))
        if entry.labels:
            cast.add_labelled(self.audio.labelled(recordings))
        return cast

    def recordings(self, name: str, cast: Cast) -> SetEntry:
        entry, where = self.config.recordings[name], f"recordings.{name}"
        chosen = self._chosen(entry.methods, where)
        variants = [variant for variant in chosen if variant.method.kind != "ideal"]
        if not variants or (entry.methods and len(variants) < len(chosen)):
            raise SepcoreError(f"{where}.methods: the ideal mask needs true sources, which only mixtures have")
        if entry.out and len(variants) > 1:
            raise SepcoreError(f"{where}.out: holds the stems of one method; choose it with `methods:`")
        if entry.labels and all(variant.model for variant in variants):
            raise SepcoreError(f"{where}.labels: a model needs no examples; give either a model or labels")
        files = self.audio.recordings(name)
        shards = shards_of(list(files.values()), self.config.shard_seconds, entry.track)
        shard_of = {item: place for place, shard in enumerate(shards) for item in shard.items}
        items = [self._recording(item, file, shard_of[file.digest]) for item, file in files.items()]
        for shard in shards:
            shard.channels_apart = entry.channels == "separate"
        planned = SetEntry(name, items, sources=cast.listed or [], out=entry.out, track=entry.track)
        planned.reduce_db, planned.only = entry.reduce_db, entry.only
        planner = MethodPlanner(self.graph, self.config, self.audio.inventory, planned, cast, shards)
        planned.methods = [planner.method(variant) for variant in variants]
        for method in planned.methods:
            require_known(entry.only or [], method.sources, f"{where}.only", "source")
        return planned

    def _recording(self, name: str, file: InputFile, shard: int) -> ItemEntry:
        form = own_form(file, self.config.stem_format, self.audio.inventory)
        return ItemEntry(name, file.digest, shard, file.path, None, file.stretch, file.start, file.stop, form)

    def _chosen(self, names: list[str] | None, where: str) -> list[Variant]:
        if names is None:
            return self.variants
        known = {name for variant in self.variants for name in (variant.family, variant.name)}
        require_known(names, known, f"{where}.methods", "method")
        return [variant for variant in self.variants if variant.family in names or variant.name in names]

    def _cast(self, where: str, listed: list[str] | None, files: Callable[[str], Sequence[InputFile]]) -> Cast:
        sources = self.config.sources
        trained = {name for name, source in sources.items() if source.train}
        return Cast(where, {name: source.speech for name, source in sources.items()}, trained, listed, files)

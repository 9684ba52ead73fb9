"""From a checked config to the graph of its artefacts and the manifest of its outputs."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sepcore.errors import SepcoreError, errors_at, require_known
from sepcore.evaluate.datasets import dataset_shards, read_cases, read_transcripts, reference_turns, refuse_leaks
from sepcore.evaluate.plan import Scorer, item_name, mixture_shards, require_extras, review_nodes
from sepcore.evaluate.text import counts_characters
from sepcore.methods.chain import Cast
from sepcore.methods.plan import MethodPlanner, Planned
from sepcore.methods.variants import Variant, all_variants, ceiling
from sepcore.paths import LAST_RUN
from sepcore.pipeline.config import STAGES, Config
from sepcore.pipeline.destinations import check_destinations
from sepcore.pipeline.inputs import ProjectAudio, form_of
from sepcore.stage.graph import Graph, Node, Shard, lineage, paths_by_stage, shards_of
from sepcore.stage.inputs import InputFile
from sepcore.store.code import code_digest, code_of
from sepcore.store.files import read_json
from sepcore.store.manifest import ItemEntry, Manifest, MethodEntry, SetEntry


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
        """The keys of what `drop` names. Whatever stems are made with counts as the masks."""
        nodes, drop = self.graph.nodes, set(self.config.drop)
        masks = {parent.part.key for node in nodes.values() for parent in node.inputs.get("masks", ()) if parent}
        stages = ((key, STAGES["masks"] if key in masks else node.settings.stage) for key, node in nodes.items())
        return {key for key, stage in stages if drop.intersection(stage.dropped_with)}


def make_plan(config: Config) -> Plan:
    """Plan every set and method of a config. This writes nothing."""
    variants = _checked_variants(config)
    planner = _Planner(config, variants)
    casts = {name: planner.cast_of(name) for name in sorted(config.recordings)}
    known = {*config.sources, *(source for cast in casts.values() for source in cast.marks)}
    known.update(source for entry in config.datasets.values() for source in entry.sources)
    for variant in variants:
        variant.check_source_names(known)
    sets = []
    for names, plan_set in (
        (config.mixtures, planner.mixtures),
        (config.datasets, planner.dataset),
        (config.recordings, lambda name: planner.recordings(name, casts[name])),
    ):
        for name in sorted(names):
            with planner.graph.used_by(set=name):
                sets.append(plan_set(name))
    audio = planner.audio
    manifest = Manifest(
        sets, planner.metrics, config.baseline, config.stem_format, config.report, audio.among_outputs()
    )
    manifest.keeps_stems, manifest.stages = "stems" not in config.drop, list(STAGES)
    manifest.counts_characters = counts_characters(config.wer.language)
    return Plan(config, variants, audio, planner.graph, manifest, sorted({*planner.graph.warnings, *audio.warnings}))


def with_folders_reserved(plan: Plan) -> Plan:
    """Reserve the recordings' folders under each `out`. Return a new plan if another call has just taken one."""
    while any(entry.out for entry in plan.manifest.sets) and not plan.graph.problems:
        check_destinations(plan.manifest)
        if plan.audio.reserve_folders():
            break
        plan = make_plan(plan.config)
    return plan


def _checked_variants(config: Config) -> list[Variant]:
    variants = all_variants(config.methods, config.sample_rate)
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

    def mixtures(self, name: str) -> SetEntry:
        entry, where = self.config.mixtures[name], f"mixtures.{name}"
        test_files = [self.audio.of_source(source, "test") for source in entry.sources]
        config, paths = self.config, self.audio.finder.find(entry.rooms or [], f"{where}.rooms")
        with errors_at(f"{where}.rooms"):
            rooms = [self.audio.inventory.file(path) for path in paths]
        made = mixture_shards(
            self.graph, entry, where, test_files, rooms, config.sample_rate, config.seed, config.shard_seconds
        )
        ratios, shards = zip(*made, strict=True)
        self.graph.warnings.update(self.audio.leaks(entry.sources))
        items = [
            ItemEntry(item_name(ratios[place], int(item)), item, place, clip.path, ratios[place])
            for place, shard in enumerate(shards)
            for item, clip in shard.clips().items()
        ]
        return self._scored(SetEntry(name, items, sources=entry.sources, pool=entry.pool), shards, entry.methods, where)

    def dataset(self, name: str) -> SetEntry:
        entry, where = self.config.datasets[name], f"datasets.{name}"
        sources = list(entry.sources)
        cases = read_cases(entry, where, self.config.corpus, self.audio.finder, self.audio.inventory)
        examples = {source: self._examples(source) for source in sources if source in self.config.sources}
        refuse_leaks(cases, examples, where)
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
        planned = SetEntry(name, items, sources=sources, pool=entry.pool)
        if entry.labels:
            path = os.path.join(self.config.corpus, entry.labels)
            planned.turns = reference_turns(path, cases, self.audio.inventory, f"{where}.labels")
        return self._scored(planned, shards, entry.methods, where, said)

    def _examples(self, source: str) -> list[InputFile]:
        return self.audio.of_source(source, "train") if source in self.config.sources else []

    def _scored(
        self, entry: SetEntry, shards: Sequence[Shard], methods: list[str] | None, where: str, said: dict | None = None
    ) -> SetEntry:
        cast = Cast.of(where, self.config.sources, entry.sources, self._examples)
        cast.marks = dict.fromkeys(entry.sources) | cast.marks
        marks = [cast.marks[source] for source in entry.sources]
        scorer = Scorer(self.graph, self.metrics, self.config.wer, self.audio.inventory, marks, said or {})
        entry.truth = [shard.mixtures.path for shard in shards if shard.mixtures]
        entry.floor = [scorer.scores(shard, None, [], []).path for shard in shards]
        entry.methods = [self._method(variant, entry, cast, shards, scorer) for variant in self._chosen(methods, where)]
        if self.config.report:
            entry.ceiling = self._method(ceiling(self.config.sample_rate), entry, cast, shards, scorer)
        return entry

    def cast_of(self, recordings: str) -> Cast:
        entry = self.config.recordings[recordings]
        cast = Cast.of(
            f"recordings.{recordings}", self.config.sources, entry.sources, self.audio.examples_for(recordings)
        )
        if entry.labels:
            cast.add_labelled(self.audio.labels(recordings), self.audio.labelled(recordings))
        return cast

    def recordings(self, name: str, cast: Cast) -> SetEntry:
        entry, where = self.config.recordings[name], f"recordings.{name}"
        chosen = self._chosen(entry.methods, where)
        variants = [variant for variant in chosen if not variant.needs_truth]
        if not variants or (entry.methods and len(variants) < len(chosen)):
            raise SepcoreError("the ideal mask needs true sources, which only mixtures have", at=f"{where}.methods")
        if entry.out and len(variants) > 1:
            raise SepcoreError("holds the stems of one method; choose it with `methods:`", at=f"{where}.out")
        if entry.labels and all(variant.model for variant in variants):
            raise SepcoreError("a model needs no examples; give either a model or labels", at=f"{where}.labels")
        files = self.audio.recordings(name)
        shards = shards_of(list(files.values()), self.config.shard_seconds, entry.track)
        shard_of = {item: place for place, shard in enumerate(shards) for item in shard.items}
        items = [self._recording(item, file, shard_of[file.digest]) for item, file in files.items()]
        for shard in shards:
            shard.channels_apart = entry.channels == "separate"
        planned = SetEntry(name, items, sources=cast.listed or [], out=entry.out, track=entry.track)
        planned.reduce_db, planned.only = entry.reduce_db, entry.only
        planned.unreadable, planned.has_own_report = self.audio.unreadable[name], entry.report
        planned.methods = [self._method(variant, planned, cast, shards) for variant in variants]
        for method in planned.methods:
            require_known(entry.only or [], method.sources, f"{where}.only", "source")
        return planned

    def _recording(self, name: str, file: InputFile, shard: int) -> ItemEntry:
        form = form_of(file, self.config.stem_format, self.audio.inventory)
        return ItemEntry(name, file.digest, shard, file.path, None, file.segment, file.start, file.stop, form)

    def _chosen(self, names: list[str] | None, where: str) -> list[Variant]:
        if names is None:
            return self.variants
        known = {name for variant in self.variants for name in (variant.family, variant.name)}
        require_known(names, known, f"{where}.methods", "method")
        return [variant for variant in self.variants if variant.family in names or variant.name in names]

    def _method(
        self, variant: Variant, entry: SetEntry, cast: Cast, shards: Sequence[Shard], scorer: Scorer | None = None
    ) -> MethodEntry:
        config = self.config
        first, *others = config.seeds or [config.seed]

        def planned(seed: int) -> Planned:
            planner = MethodPlanner(self.graph, self.audio.inventory, entry, cast, shards, seed, config.corpus)
            return planner.method(variant)

        with self.graph.used_by(method=variant.family):
            method, stems, unordered = planned(first)
            if not scorer:
                last = review_nodes(self.graph, method, shards, stems)
                method.reviews = [node.path for node in last]
                method.by_stage = paths_by_stage(last) | method.by_stage
            else:
                order = [method.sources.index(source) for source in entry.sources]
                permute = [place for place, source in enumerate(entry.sources) if source in unordered]

                def scores(stems: list[Node]) -> list[Node]:
                    return [scorer.scores(*pair, order, permute) for pair in zip(shards, stems, strict=True)]

                last = scores(stems)
                method.scores = [node.path for node in last]
                method.by_stage = paths_by_stage(last) | method.by_stage
                for seed in others:
                    # The keys tell whether a method has randomness, and no seed of its own.
                    if (again := planned(seed).stems) == stems:
                        break
                    method.repeats.append((seed, [node.path for node in scores(again)]))
        for shard, node in enumerate(last):
            for paths in paths_by_stage([node]).values():
                for path in paths.values():
                    method.shard_of.setdefault(path, []).append(shard)
        method.artefacts = lineage(stems) if config.report or scorer or entry.has_own_report else []
        return method


def changes(plan: Plan) -> dict[str, list[str]] | None:
    """Return a line for each difference from the last complete run, if any, by Snakemake's kinds of change."""
    before, now = read_json(LAST_RUN), snapshot(plan)
    if before is None:
        return None
    files = []
    for path in sorted(before["files"].keys() | now["files"].keys()):
        old, new = before["files"].get(path), now["files"].get(path)
        if old != new:
            files.append(f"{path}: {'changed' if old and new else 'added' if new else 'no longer used'}")
    code = [
        f"the code of {module}: changed"
        for module, digest in now["code"].items()
        if before["code"].get(module) not in (None, digest)
    ]
    earlier = before.get("libraries", {})
    code += [
        f"{name}: {earlier[name]} -> {new}" for name, new in now["libraries"].items() if earlier.get(name, new) != new
    ]
    return {"params": list(_changed_settings(before["settings"], now["settings"], ())), "input": files, "code": code}


def snapshot(plan: Plan) -> dict[str, Any]:
    """Return the settings, files and code of a plan, for `changes` to compare with."""
    methods = {variant.name: (variant.external or variant.method).model_dump() for variant in plan.variants}
    modules = sorted({module for node in plan.graph.nodes.values() for module in node.settings.modules()})
    return {
        "settings": plan.config.model_dump(exclude={"extra"}) | {"methods": methods},
        "files": {path: file.digest for path, file in plan.audio.inventory.files.items()},
        "code": {module: code_digest(module) for module in modules},
        "libraries": code_of(*modules)["libraries"],
    }


def _changed_settings(before: Any, now: Any, keys: tuple[str, ...]) -> Iterator[str]:
    where = ".".join(filter(None, keys))
    if isinstance(before, dict) and isinstance(now, dict):
        for key in sorted(before.keys() | now.keys()):
            yield from _changed_settings(before.get(key), now.get(key), (*keys, key))
    elif isinstance(before, dict) or isinstance(now, dict):
        yield f"{where}: {'added' if now else 'removed'}"
    elif before != now:
        yield f"{where}: {_shown(before)} -> {_shown(now)}"


def _shown(value: Any) -> str:
    return "unset" if value is None else f"{value:g}" if isinstance(value, float) else f"{value!s:.80}"

"""From a checked config to the graph of its artefacts and the manifest of its outputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec

from sepcore.config.schema import Config, require_distinct, require_known
from sepcore.config.variants import Variant, variants_of
from sepcore.errors import SepcoreError
from sepcore.installation import SPEECH_WEIGHTS, STAND_IN_VOICE
from sepcore.manifest import ItemEntry, Manifest, MethodEntry, SetEntry
from sepcore.parameters.stages import ScoreSettings
from sepcore.plan.cast import Cast
from sepcore.plan.chain import Chain
from sepcore.plan.inventory import InputFile
from sepcore.plan.mixtures import item_name, mixture_shards
from sepcore.plan.nodes import Graph, Node, Shard, shards_of
from sepcore.plan.project import ProjectAudio
from sepcore.plan.recipe import check_source_names, recipe_for
from sepcore.plan.stem_forms import own_form

_PEASS_METRICS = {"ips", "ops", "tps", "aps"}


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
    for variant in variants:
        check_source_names(variant, variant.model.sources if variant.model else known)
    sets = [planner.mixtures(name) for name in sorted(config.mixtures)]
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
    if _PEASS_METRICS.intersection(config.metrics) and not find_spec("peass"):
        raise SepcoreError('metrics: PEASS scores need an optional extra; in the checkout, pip install ".[peass]"')
    if "pesq" in config.metrics and not find_spec("pesq"):
        raise SepcoreError('metrics: pesq needs an optional extra; in the checkout, pip install ".[pesq]"')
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
        planned = SetEntry(name, items, sources=entry.sources, pool=entry.pool)
        planned.truth = [shard.mixtures.path for shard in shards]
        planned.floor = [self._scores(shard, None, [], []).path for shard in shards]
        cast = self._cast(where, entry.sources, lambda source: self.audio.of_source(source, "train"))
        planned.methods = [self._method(variant, cast, shards) for variant in self._chosen(entry.methods, where)]
        if self.config.report:
            (ideal,) = variants_of("ideal mask", {"preset": "ideal"}, self.config.sample_rate)
            planned.ceiling = self._method(ideal, cast, shards)
        return planned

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
        methods = [self._method(variant, cast, shards) for variant in variants]
        for method in methods:
            require_known(entry.only or [], method.sources, f"{where}.only", "source")
        planned = SetEntry(name, items, methods, sources=cast.listed or [], out=entry.out, track=entry.track)
        planned.reduce_db, planned.only = entry.reduce_db, entry.only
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

    def _method(self, variant: Variant, cast: Cast, shards: Sequence[Shard]) -> MethodEntry:
        self.graph.owner = f"{cast.where} {variant.family}"
        sources, trained = cast.ordered(variant)
        speech = [None if variant.model else cast.speech[source] for source in sources]
        recipe = recipe_for(variant, sources, trained, speech, self.config.seed)
        scored = cast.listed if shards[0].mixtures and cast.listed else []
        chain = Chain(self.graph, recipe, sources, [scored.index(source) for source in sources if scored])
        if variant.model:
            chain.load(self._file(str(variant.model.path)), variant.model.parts)
        else:
            if recipe.speech:
                chain.add_speech_model(self._speech_weights(recipe.method.speech_model, f"methods.{variant.family}"))
            if recipe.kind == "supervised":
                chain.train([cast.examples(source) for source in sources], self._file(STAND_IN_VOICE))
        stems = [chain.stems(shard) for shard in shards]
        # Stems that no examples tie to a name may come in any order.
        anonymous = [s for s, known in zip(sources, trained, strict=True) if recipe.kind == "blind" or not known]
        swaps = len(anonymous) > 1 and recipe.kind in ("blind", "supervised")
        permute = [place for place, source in enumerate(scored) if swaps and source in anonymous]
        order = [sources.index(source) for source in scored]
        scores = [
            self._scores(shard, node, order, permute) for shard, node in zip(shards, stems, strict=True) if scored
        ]
        settings = recipe.method.model_dump() | {"seed": recipe.seed}
        header = {"sample_rate": recipe.sample_rate, "sources": sources, "trained": trained, "settings": settings}
        marked = [source for source, mark in zip(sources, speech, strict=True) if mark]
        precedence, voices = (sources, sources[:1]) if recipe.kind == "speech" else (cast.precedence(variant), marked)
        header |= {"precedence": precedence, "speech": voices}
        return MethodEntry(
            name=variant.name,
            family=variant.family,
            kind=recipe.kind,
            swept=variant.swept,
            settings=settings,
            sample_rate=recipe.sample_rate,
            sources=sources,
            parts={name: own.part for name, own in chain.parts.items()},
            model=header if chain.parts and not variant.model else None,
            stems=[node.path for node in stems],
            scores=[node.path for node in scores],
            artefacts=_lineage(stems) if self.config.report or scored else [],
            by_stage=chain.by_stage(scores or stems),
            fingerprint=chain.fingerprint(shards[0]),
            precedence=precedence,
        )

    def _file(self, path: str) -> InputFile:
        return self.audio.inventory.file(path, is_audio=False)

    def _speech_weights(self, path: str | None, where: str) -> InputFile:
        if path:
            from sepcore.io.speech_weights import read_weights

            try:
                read_weights(path)
            except SepcoreError as error:
                raise SepcoreError(f"{where}.speech_model: {error}") from None
        return self._file(path or SPEECH_WEIGHTS)

    def _scores(self, shard: Shard, stems: Node | None, order: list[int], permute: list[int]) -> Node:
        settings = ScoreSettings(metrics=sorted(self.metrics), order=order, permute=permute)
        return self.graph.node(settings, {"truth": [shard.mixtures], "stems": [stems]}, shard=shard)


def _lineage(nodes: Sequence[Node]) -> list[str]:
    found: dict[str, None] = {}
    waiting = list(nodes)
    while waiting:
        node = waiting.pop()
        if node.path not in found and node.stage != "mixtures":
            found[node.path] = None
            waiting += node.upstream()
    return list(found)

"""One method on one set: its nodes, and its entry in the manifest."""

from collections.abc import Sequence
from dataclasses import dataclass

from sepcore.config.foreign import Foreign
from sepcore.config.schema import Config
from sepcore.config.variants import Variant
from sepcore.errors import SepcoreError
from sepcore.installation import SPEECH_WEIGHTS, STAND_IN_VOICE
from sepcore.manifest import MethodEntry, SetEntry
from sepcore.plan.cast import Cast
from sepcore.plan.chain import Chain, by_stage
from sepcore.plan.foreign import ForeignChain
from sepcore.plan.inventory import InputFile, Inventory
from sepcore.plan.nodes import Graph, Node, Shard
from sepcore.plan.recipe import recipe_for
from sepcore.plan.scoring import Scorer


@dataclass
class MethodPlanner:
    """`scorer` is None for recordings."""

    graph: Graph
    config: Config
    inventory: Inventory
    entry: SetEntry
    cast: Cast
    shards: Sequence[Shard]
    scorer: Scorer | None = None

    def method(self, variant: Variant) -> MethodEntry:
        self.graph.owner = f"{self.cast.where} {variant.family}"
        return self._theirs(variant, variant.foreign) if variant.foreign else self._ours(variant)

    def _ours(self, variant: Variant) -> MethodEntry:
        cast = self.cast
        sources, trained = cast.ordered(variant)
        speech = [None if variant.model else cast.speech[source] for source in sources]
        recipe = recipe_for(variant, sources, trained, speech, self.config.seed)
        truth_order = [self.entry.sources.index(source) for source in sources if self.scorer]
        chain = Chain(self.graph, recipe, sources, truth_order)
        if variant.model:
            chain.load(self._file(str(variant.model.path)), variant.model.parts)
        else:
            if recipe.speech:
                chain.add_speech_model(self._speech_weights(recipe.method.speech_model, f"methods.{variant.family}"))
            if recipe.kind == "supervised":
                chain.train([cast.examples(source) for source in sources], self._file(STAND_IN_VOICE))
        # Stems that no examples tie to a name may come in any order.
        anonymous = [s for s, known in zip(sources, trained, strict=True) if recipe.kind == "blind" or not known]
        swapped = anonymous if len(anonymous) > 1 and recipe.kind in ("blind", "supervised") else []
        planned = self._entry(variant, recipe.kind, sources, [chain.stems(shard) for shard in self.shards], swapped)
        planned.settings = recipe.method.model_dump() | {"seed": recipe.seed}
        planned.sample_rate, planned.fingerprint = recipe.sample_rate, chain.fingerprint(self.shards[0])
        planned.parts = {name: own.part for name, own in chain.parts.items()}
        planned.by_stage |= chain.trained_by_stage()
        marked = [source for source, mark in zip(sources, speech, strict=True) if mark]
        planned.precedence, voices = (sources, sources[:1]) if recipe.kind == "speech" else (planned.precedence, marked)
        if chain.parts and not variant.model:
            planned.model = {"sample_rate": recipe.sample_rate, "sources": sources, "trained": trained}
            planned.model |= {"settings": planned.settings, "precedence": planned.precedence, "speech": voices}
        return planned

    def _theirs(self, variant: Variant, method: Foreign) -> MethodEntry:
        sources = sorted(self.cast.ordered(variant)[0], key=self.cast.precedence(variant).index)
        examples = {source: self.cast.files(source) for source in sources}
        chain = ForeignChain(self.graph, self.inventory, self.entry, examples, variant.name)
        stems = chain.stems(method, self.shards, self.config.corpus)
        kind = "command" if method.command else "stems"
        planned = self._entry(variant, kind, sources, stems, sources if method.permute else [])
        planned.settings = method.model_dump(exclude_defaults=True)
        return planned

    def _entry(
        self, variant: Variant, kind: str, sources: list[str], stems: list[Node], swapped: list[str]
    ) -> MethodEntry:
        scores = []
        if self.scorer:
            order = [sources.index(source) for source in self.entry.sources]
            permute = [place for place, source in enumerate(self.entry.sources) if source in swapped]
            scores = [self.scorer.scores(*pair, order, permute) for pair in zip(self.shards, stems, strict=True)]
        return MethodEntry(
            name=variant.name,
            family=variant.family,
            kind=kind,
            swept=variant.swept,
            settings={},
            sample_rate=variant.sample_rate,
            sources=sources,
            parts={},
            model=None,
            stems=[node.path for node in stems],
            scores=[node.path for node in scores],
            artefacts=_lineage(stems) if self.config.report or scores else [],
            by_stage=by_stage(scores or stems),
            precedence=self.cast.precedence(variant),
        )

    def _file(self, path: str) -> InputFile:
        return self.inventory.file(path, is_audio=False)

    def _speech_weights(self, path: str | None, where: str) -> InputFile:
        if path:
            from sepcore.io.speech_weights import read_weights

            try:
                read_weights(path)
            except SepcoreError as error:
                raise SepcoreError(f"{where}.speech_model: {error}") from None
        return self._file(path or SPEECH_WEIGHTS)


def _lineage(nodes: Sequence[Node]) -> list[str]:
    found: dict[str, None] = {}
    waiting = list(nodes)
    while waiting:
        node = waiting.pop()
        if node.path not in found and node.stage != "mixtures":
            found[node.path] = None
            waiting += node.upstream()
    return list(found)

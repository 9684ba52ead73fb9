"""One method on one set: which folder plans it, its stems, and its entry in the manifest."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress, product
from typing import NamedTuple

from sepcore.errors import SepcoreError
from sepcore.methods.chain import Cast, Chain, Masker
from sepcore.methods.dereverb.plan import dry_stems
from sepcore.methods.dereverb.settings import REVERB
from sepcore.methods.external.plan import ExternalChain
from sepcore.methods.external.settings import External
from sepcore.methods.masks.plan import ideal_masker, ratio_masker, supervised_settings, untouched_masker
from sepcore.methods.masks.settings import StemSettings
from sepcore.methods.modulation.plan import blind_masker
from sepcore.methods.nmf.plan import Nmf
from sepcore.methods.refiner.plan import refined_masker
from sepcore.methods.settings import Method
from sepcore.methods.speakers.plan import speaker_sources, speakers_masker
from sepcore.methods.speech.plan import is_one_voice_and_the_rest, speech_masker
from sepcore.methods.treble.plan import treble_inputs
from sepcore.methods.treble.settings import TrebleStemSettings
from sepcore.methods.variants import Variant
from sepcore.names import folded
from sepcore.stage.graph import Graph, ModelPart, Node, Shard, paths_by_stage
from sepcore.stage.inputs import Inventory
from sepcore.store.manifest import MethodEntry, SetEntry


def _supervised_masker(chain: Chain) -> Masker:
    nmf = Nmf(chain)
    if chain.method.refine.steps:
        return refined_masker(chain, nmf)
    return ratio_masker(chain, supervised_settings(chain, nmf), nmf.inputs)


# For each kind of method, what plans its masks and the sections that it reads.
_KINDS: dict[str, tuple[Callable[[Chain], Masker], set[str]]] = {
    "supervised": (_supervised_masker, Method.sections().keys() - {"speakers"}),
    "blind": (blind_masker, {"features", "mask", "smooth", "blind", "modulation"}),
    "speech": (speech_masker, {"mask"}),
    "speakers": (speakers_masker, {"speakers"}),
    "ideal": (ideal_masker, {"features", "mask", "smooth"}),
    "mixture": (untouched_masker, {"features"}),
}


class Planned(NamedTuple):
    """`stems` has a node for each shard. `unordered` are the sources whose stems no examples tie to their names."""

    entry: MethodEntry
    stems: list[Node]
    unordered: list[str]


@dataclass
class MethodPlanner:
    graph: Graph
    inventory: Inventory
    entry: SetEntry
    cast: Cast
    shards: Sequence[Shard]
    seed: int
    corpus: str

    def __post_init__(self) -> None:
        for item in self.entry.items if not self.shards[0].names else ():
            self.shards[item.shard].names.setdefault(item.id, item.name)

    def method(self, variant: Variant) -> Planned:
        return self._external(variant, variant.external) if variant.external else self._ours(variant)

    def _ours(self, variant: Variant) -> Planned:
        chain = self._chain(variant)
        masker, sources = _KINDS[chain.kind][0](chain), chain.sources
        further = treble_inputs(chain, masker)
        settings = (TrebleStemSettings if further else StemSettings)(sample_rate=chain.sample_rate, grid=masker.grid)
        if chain.method.dereverb:
            settings, weights = dry_stems(chain, masker)
            further |= weights

        def stems_of(shard: Shard) -> Node:
            inputs = further | {"masks": [masker.masks(shard.masked)]}
            return self.graph.node(settings, inputs, shard=shard, reads_audio=True)

        stems = [stems_of(shard) for shard in self.shards]
        entry = self._entry(variant, chain.kind, sources, stems)
        entry.settings = chain.method.model_dump() | {"seed": chain.seed}
        entry.sample_rate, entry.adds_up = chain.sample_rate, masker.adds_up
        entry.turns_file, entry.optional = masker.turns_file, list(masker.optional)
        with self.graph.aside():
            # The key that stems would have if their shard were empty.
            first = self.shards[0]
            entry.fingerprint = stems_of(Shard(f"track {first.track} {first.channels_apart}", [], 0)).key
        entry.parts = {name: own.part for name, own in chain.parts.items()}
        entry.by_stage |= chain.learned
        entry.voices = list(masker.voices or compress(sources, chain.marks))
        if masker.voices:
            entry.precedence = sources
        if chain.parts and not variant.model:
            entry.model = {"sample_rate": chain.sample_rate, "sources": sources, "trained": chain.trained}
            entry.model |= {"settings": entry.settings, "precedence": entry.precedence, "speech": entry.voices}
        if chain.method.dereverb:
            entry.sources, entry.precedence = [*sources, REVERB], [*entry.precedence, REVERB]
        untrained = [source for source, known in zip(sources, chain.trained, strict=True) if not known]
        unordered = sources if chain.method.permute else {"blind": sources, "supervised": untrained}.get(chain.kind, [])
        unordered = unordered or list(masker.unordered)
        if not self.entry.truth and not variant.model and chain.kind in ("supervised", "blind", "speech"):
            self.graph.warnings.update(_cannot_tell_apart(self.cast, untrained))
        return Planned(entry, stems, unordered if len(unordered) > 1 else [])

    def _chain(self, variant: Variant) -> Chain:
        if variant.method.kind == "speakers":
            sources, trained = speaker_sources(self.cast, variant, bool(self.entry.truth))
        else:
            sources, trained = self.cast.ordered(variant)
        marks = [None if variant.model else self.cast.marks.get(source) for source in sources]
        method, kind = _resolved(variant, any(trained), marks)
        chain = Chain(
            self.graph,
            self.inventory,
            self.cast,
            variant,
            method,
            kind,
            sources,
            trained,
            marks,
            truth_order=[self.entry.sources.index(source) for source in sources if self.entry.truth],
            seed=self.seed if method.seed is None else method.seed,
            sample_rate=variant.sample_rate,
            shards=self.shards,
        )
        if variant.model:
            file = chain.file(str(variant.model.path))
            chain.parts = {name: ModelPart(file, f"parts/{name}") for name in variant.model.parts}
            chain.basis_values = file.stamp[0] / 4
        return chain

    def _external(self, variant: Variant, method: External) -> Planned:
        sources = sorted(self.cast.ordered(variant)[0], key=self.cast.precedence(variant).index)
        examples = {source: self.cast.files(source) for source in sources}
        chain = ExternalChain(self.graph, self.inventory, self.entry, examples, variant.name)
        stems = chain.stems(method, self.shards, self.corpus)
        entry = self._entry(variant, "command" if method.command else "stems", sources, stems)
        entry.settings = method.model_dump(exclude_defaults=True)
        return Planned(entry, stems, sources if method.permute else [])

    def _entry(self, variant: Variant, kind: str, sources: list[str], stems: list[Node]) -> MethodEntry:
        by_stage = paths_by_stage(stems)
        # A pretrained model's own artefact may serve as the masks.
        masks = dict.fromkeys(own.part.path for node in stems for own in node.inputs.get("masks", ()) if own)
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
            scores=[],
            artefacts=[],
            by_stage=by_stage | {"masks": {str(number): path for number, path in enumerate(masks)}},
            precedence=self.cast.precedence(variant),
        )


def _cannot_tell_apart(cast: Cast, untrained: Sequence[str]) -> list[str]:
    """A warning, unless all but one of the sources with no examples are marked, or named as a remainder."""
    named = [own for own in untrained if not re.fullmatch(r"rest|other|source\d+", folded(own))]
    voices = [own for own in named if cast.marks[own]] or [own for own in named if cast.marks[own] is None]
    if len(voices) < 2:
        return []
    return [
        f"{' and '.join(voices)} have no examples. If they are people, this method cannot tell them apart; "
        "use --speakers, or the preset `speakers`"
    ]


def _resolved(variant: Variant, has_examples: bool, marks: Sequence[bool | None]) -> tuple[Method, str]:
    """The method and its kind, which change if no source has examples."""
    method, kind, where = variant.method, variant.method.kind, f"methods.{variant.name}"
    for section in sorted(variant.given.keys() & Method.sections().keys() - _KINDS[kind][1]):
        raise SepcoreError(f"a method of kind `{kind}` does not read this; remove it", at=f"{where}.{section}")
    if method.dereverb_model and not method.dereverb and "dereverb_model" in variant.given:
        raise SepcoreError("nothing reads this; set `dereverb: true`, or remove it", at=f"{where}.dereverb_model")
    if kind == "supervised" and not has_examples:
        method = _without_examples(variant, marks)
        kind = "speech" if method.kind == "speech" else "blind"
        for section, key in product(("bases", "decompose"), ("function", "beta")):
            if variant.given.get(section, {}).get(key) not in (None, 1):
                raise SepcoreError(
                    "with no examples, nothing reads this; give a source `train`", at=f"{where}.{section}.{key}"
                )
    if (
        variant.given.get("speech")
        and kind not in ("speech", "blind")
        and not (kind == "supervised" and method.refine.steps)
    ):
        raise SepcoreError(
            "only the refiner uses the pretrained model; set refine.steps, or remove it", at=f"{where}.speech"
        )
    return method, kind


def _without_examples(variant: Variant, marks: Sequence[bool | None]) -> Method:
    """The speech model separates one voice from the rest. Settings that only a blind method reads ask for that."""
    if not variant.without_examples:
        return variant.method
    for_speech, blind = variant.without_examples
    asks_for_blind = {"kind", "features", "smooth", "blind", "modulation"} & variant.given.keys()
    fits = is_one_voice_and_the_rest(marks) and for_speech.mask.power != "none"
    return for_speech if variant.method.speech and fits and not asks_for_blind else blind

"""One method on one set: which folder plans it, its stems, and its entry in the manifest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

from sepcore.errors import SepcoreError
from sepcore.methods.as_config import as_config
from sepcore.methods.chain import Cast, Chain, Masker
from sepcore.methods.choice import Role, arbitrary_names, arbitrary_order_warning, refusal_of_names, resolved
from sepcore.methods.dereverb.plan import dry_stems
from sepcore.methods.dereverb.settings import REVERB
from sepcore.methods.external.plan import ExternalChain
from sepcore.methods.external.settings import External
from sepcore.methods.masks.plan import ideal_masker, ratio_masker, supervised_settings, untouched_masker
from sepcore.methods.masks.settings import StemSettings
from sepcore.methods.modulation.plan import blind_masker
from sepcore.methods.nmf.plan import Nmf
from sepcore.methods.refiner.plan import refined_masker
from sepcore.methods.removal.plan import examples_are_speech, removal_masker
from sepcore.methods.settings import Method
from sepcore.methods.speakers.plan import speaker_sources, speakers_masker
from sepcore.methods.speech.plan import speech_masker
from sepcore.methods.treble.plan import treble_inputs
from sepcore.methods.treble.settings import TrebleStemSettings
from sepcore.methods.variants import Variant
from sepcore.stage.graph import Graph, Inputs, ModelPart, Node, Shard, paths_by_stage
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
    "removal": (removal_masker, set()),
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
        """Plan one variant on the set."""
        return self._external(variant, variant.external) if variant.external else self._ours(variant)

    def _ours(self, variant: Variant) -> Planned:
        chain = self._chain(variant)
        plan_masks, sections = _KINDS[chain.kind]
        masker, sources = plan_masks(chain), chain.sources
        settings, further = masker.stems or _masked_stems(chain, masker)

        def stems_of(shard: Shard) -> Node:
            inputs = {"masks": [masker.masks(shard.masked)], **further}
            return self.graph.node(settings, inputs, shard=shard, reads_audio=True)

        stems = [stems_of(shard) for shard in self.shards]
        entry = self._entry(variant, chain.kind, sources, stems)
        entry.settings = as_config(chain.method, chain.kind, sections, chain.seed)
        entry.sample_rate, entry.adds_up = chain.sample_rate, masker.adds_up
        entry.turns_file, entry.optional = masker.turns_file, list(masker.optional)
        with self.graph.aside():
            # The key that stems would have if their shard were empty.
            first = self.shards[0]
            entry.fingerprint = stems_of(Shard(f"track {first.track} {first.channels_apart}", [], 0)).key
        entry.parts = {name: learned.part for name, learned in chain.parts.items()}
        entry.by_stage |= chain.learned
        if chain.kind != "blind":
            entry.voices = list(masker.voices or compress(sources, chain.marks))
        if masker.voices:
            entry.precedence = sources
        elif chain.kind == "removal":
            # What is left is what the user wants, so it is the stem that `reduce_db` serves.
            entry.precedence = sorted(entry.precedence, key=lambda source: source != sources[-1])
        if chain.parts and not variant.model:
            entry.model = _model_header(chain, entry)
        if chain.method.dereverb:
            entry.sources, entry.precedence = [*sources, REVERB], [*entry.precedence, REVERB]
        return Planned(entry, stems, _unordered(chain, masker))

    def _chain(self, variant: Variant) -> Chain:
        if variant.method.kind == "speakers":
            sources, trained = speaker_sources(self.cast, variant, bool(self.entry.truth))
        else:
            sources, trained = self.cast.ordered(variant)
        marks = list(map(self.cast.speech_marks(variant).get, sources))
        method, kind = self._resolved(variant, list(map(Role, sources, trained, marks)))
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

    def _resolved(self, variant: Variant, roles: Sequence[Role]) -> tuple[Method, str]:
        """Return the method that runs and its kind, once its settings and the sources' names have been checked."""
        method, kind = resolved(
            variant, roles, lambda source: examples_are_speech(source, self.cast.files(source), self.inventory)
        )
        _refuse_unread_settings(variant, kind, method)
        # Scores match such stems to the true sources, and a saved model was checked when it was made.
        if not self.entry.truth and not variant.model and (names := arbitrary_names(method, kind, roles)):
            if variant.is_default:
                raise refusal_of_names(names, f"{self.cast.where}.sources")
            self.graph.warnings.add(arbitrary_order_warning(variant, kind, names))
        return method, kind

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
        masks = dict.fromkeys(mask.part.path for node in stems for mask in node.inputs.get("masks", ()) if mask)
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


def _masked_stems(chain: Chain, masker: Masker) -> tuple[StemSettings, Inputs]:
    """Return the settings of the stage that applies the masks, and its inputs beside them."""
    treble = treble_inputs(chain, masker)
    if chain.method.dereverb:
        settings, weights = dry_stems(chain, masker)
        return settings, treble | weights
    return (TrebleStemSettings if treble else StemSettings)(sample_rate=chain.sample_rate, grid=masker.grid), treble


def _model_header(chain: Chain, entry: MethodEntry) -> dict[str, Any]:
    return {
        "sample_rate": chain.sample_rate,
        "sources": chain.sources,
        "trained": chain.trained,
        "settings": chain.method.model_dump() | {"seed": chain.seed},
        "precedence": entry.precedence,
        "speech": entry.voices,
    }


def _unordered(chain: Chain, masker: Masker) -> list[str]:
    """List the sources whose stems are matched to the true ones in the best order."""
    if chain.method.permute or chain.kind == "blind":
        return chain.sources
    untrained = [source for source, known in zip(chain.sources, chain.trained, strict=True) if not known]
    unordered = untrained if chain.kind == "supervised" else list(masker.unordered)
    return unordered if len(unordered) > 1 else []


def _refuse_unread_settings(variant: Variant, kind: str, method: Method) -> None:
    """`method` and `kind` are what the variant comes to with the set's sources."""
    given, written_kind, where = variant.given, variant.method.kind, f"methods.{variant.name}"
    for section in sorted(given.keys() & Method.sections().keys() - _KINDS[written_kind][1]):
        raise SepcoreError(f"a method of kind `{written_kind}` does not read this; remove it", at=f"{where}.{section}")
    if method.dereverb_model and not method.dereverb and "dereverb_model" in given:
        raise SepcoreError("nothing reads this; set `dereverb: true`, or remove it", at=f"{where}.dereverb_model")
    has_refiner = kind == "supervised" and method.refine.steps
    if given.get("speech") and kind not in ("speech", "blind", "removal") and not has_refiner:
        raise SepcoreError(
            "only the refiner uses the pretrained model; set refine.steps, or remove it", at=f"{where}.speech"
        )

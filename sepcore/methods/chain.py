"""What every method's plan starts from: a set's sources with their examples, and one method on them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError, errors_at, require_known
from sepcore.labels.label import Label
from sepcore.limits import MAX_SOURCES
from sepcore.methods.functions.settings import Call
from sepcore.methods.masks.settings import StemSettings
from sepcore.methods.pretrained.settings import Pretrained
from sepcore.methods.settings import Method, Source
from sepcore.methods.variants import Variant
from sepcore.names import folded
from sepcore.stage.graph import Graph, Inputs, ModelPart, Node, Shard, shards_of
from sepcore.stage.inputs import InputFile, Inventory

# Fixed, so that editing `shard_seconds` trains nothing again.
_EXAMPLE_SHARD_SECONDS = 600
_NAMES_OF_SPEECH = ("voice", "speech")


def rest_beside(source: str) -> str:
    """Name the source that holds all else, when only one is named."""
    return "other" if folded(source) == "rest" else "rest"


@dataclass
class Cast:
    """`marks` has whether each source is said to be speech, `trained` those with examples, `listed` the set's own."""

    where: str
    marks: dict[str, bool | None]
    trained: set[str]
    listed: list[str] | None
    files: Callable[[str], Sequence[InputFile]]
    # By recording, and the segments that they give each source as examples.
    labels: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    labelled: Mapping[str, Sequence[InputFile]] = field(default_factory=dict)
    _shards: dict[str, list[Shard]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        where: str,
        sources: Mapping[str, Source],
        listed: list[str] | None,
        files: Callable[[str], Sequence[InputFile]],
    ) -> "Cast":
        """Gather a set's sources from the config. `files` gives a source's examples."""
        trained = {name for name, source in sources.items() if source.train}
        return cls(where, {name: source.speech for name, source in sources.items()}, trained, listed, files)

    def add_labelled(self, labels: Mapping[str, Sequence[Label]], labelled: Mapping[str, Sequence[InputFile]]) -> None:
        """Add the sources that labels name. Labels of a single source get a second, for all the rest."""
        self.labels, self.labelled = labels, labelled
        self.listed = list(dict.fromkeys([*(self.listed or self.marks), *labelled]))
        rest = [rest_beside(self.listed[0])] if len(self.listed) == 1 else []
        self.listed += rest
        if len(self.listed) > MAX_SOURCES:
            raise SepcoreError(
                f"{len(self.listed)} sources are past the limit of {MAX_SOURCES}", at=f"{self.where}.labels"
            )
        self.marks = dict.fromkeys([*labelled, *rest]) | self.marks
        self.trained |= {name for name, examples in labelled.items() if examples}

    def given(self, source: str) -> list[InputFile]:
        """List a source's examples, but for those from labels."""
        labelled = {file.digest for file in self.labelled.get(source, ())}
        return [file for file in self.files(source) if file.digest not in labelled]

    def examples(self, source: str) -> list[Shard]:
        """Cut a source's examples into shards."""
        if source not in self._shards:
            self._shards[source] = shards_of(self.files(source), _EXAMPLE_SHARD_SECONDS)
        return self._shards[source]

    def speech_marks(self, variant: Variant) -> dict[str, bool | None]:
        """Say of each of the set's sources whether it is speech. Unless one is marked so, its name may tell."""
        if model := variant.model:
            return {source: source in model.speech or None for source in model.sources}
        marks = {source: self.marks.get(source) for source in self.listed or self.marks}
        if any(marks.values()):
            return marks
        return marks | {name: True for name, mark in marks.items() if mark is None and folded(name) in _NAMES_OF_SPEECH}

    def precedence(self, variant: Variant) -> list[str]:
        """Return the sources as the user listed them, but any speech first."""
        marks = self.speech_marks(variant)
        listed = self.listed or (variant.model.precedence if variant.model else self.marks)
        return sorted(listed, key=lambda source: not marks.get(source))

    def ordered(self, variant: Variant) -> tuple[list[str], list[bool]]:
        """Return the sources in the order that artefacts hold them, and which have examples.

        Those with more examples come first, so that neither a new name nor another order in a list changes a key.
        With no examples, the speech comes first.
        """
        listed, where = self.listed, self.where
        if model := variant.model:
            if listed and sorted(listed) != sorted(model.sources):
                raise SepcoreError(
                    f"{model.path} separates {', '.join(model.sources)}; list those", at=f"{where}.sources"
                )
            return model.sources, model.trained
        sources = list(listed or sorted(self.marks))
        require_known(sources, self.marks, f"{where}.sources", "source")
        if len(sources) < 2:
            raise SepcoreError("sources: name at least two; one with no examples is written `rest: {}`")

        def place(source: str) -> tuple[bool, float, list[str]]:
            shards = self.examples(source)
            return not shards, -round(sum(s.seconds for s in shards)), [] if listed else [s.key for s in shards]

        if variant.method.kind in ("supervised", "removal") and self.trained.intersection(sources):
            sources.sort(key=place)
        elif variant.method.kind == "speech" or variant.method.speech:
            marks = self.speech_marks(variant)
            sources = sorted(marks, key=lambda source: (not marks[source], marks[source] is False))
        return sources, [source in self.trained for source in sources]


@dataclass
class Chain:
    """`sources` are in the artefacts' order. `truth_order` has each one's position in a set of mixtures.

    `method` and `kind` are what the variant comes to with these sources. `parts` is what it has learned, by the names
    that a model file uses, and `learned` has the paths of those by stage and by the name of their link.
    """

    graph: Graph
    inventory: Inventory
    cast: Cast
    variant: Variant
    method: Method
    kind: str
    sources: list[str]
    trained: list[bool]
    marks: list[bool | None]
    truth_order: Sequence[int]
    seed: int
    sample_rate: int
    shards: Sequence[Shard]
    parts: dict[str, Node | ModelPart] = field(default_factory=dict)
    learned: dict[str, dict[str, str]] = field(default_factory=dict)
    basis_values: float = 0.0

    @property
    def where(self) -> str:
        return f"methods.{self.variant.name}"

    def label(self, *calls: Call | None) -> str:
        """Return the config key for the errors of a node that makes these calls."""
        made = [call.where for call in calls if call]
        if not made:
            return ""
        return f"{self.where}.{made[0]}.function" if len(made) == 1 else self.where

    def file(self, path: str) -> InputFile:
        return self.inventory.file(path, is_audio=False)

    def weights(self, network: Pretrained, path: str | None, setting: str) -> ModelPart:
        """Return a network's built-in weights, or else the user's at `path`, which are checked now."""
        if path:
            from sepcore.methods.pretrained.weights import read_weights  # Late, so that planning imports no numerics.

            with errors_at(f"methods.{self.variant.family}.{setting}"):
                read_weights(network, path)
        return ModelPart(self.file(path or network.weights), "/")

    def saved_weights(self, network: Pretrained, setting: str) -> Node | ModelPart:
        """Return the weights that `setting` names, or else a saved model's copy, or else the built-in ones.

        A model that is saved from this method gets a copy of them.
        """
        weights = None if setting in self.variant.given else self.parts.get(network.name)
        weights = weights or self.weights(network, getattr(self.method, setting), setting)
        if self.parts:
            self.parts[network.name] = weights
        return weights

    def learns(self, part: str, node: Node, link: str) -> None:
        """Record a trained node as a `part` of the model, with the name of its `link` under results/."""
        self.parts[part] = node
        self.learned.setdefault(node.stage, {})[link] = node.path


@dataclass(frozen=True)
class Masker:
    """What a method's plan gives: the node of a shard's masks, and their grid.

    One that finds who speaks when names a `turns_file`. It may find that an `optional` source is not there, and its
    `unordered` sources are scored in the best order. A method that is only for speech names its `voices`, and its
    sources are in their order of precedence. One that does more than apply the masks has `stems`: the settings of
    that stage, and its further inputs.
    """

    grid: Grid
    masks: Callable[[Shard], Node]
    adds_up: bool = True
    turns_file: str = ""
    optional: Sequence[str] = ()
    unordered: Sequence[str] = ()
    voices: Sequence[str] = ()
    stems: tuple[StemSettings, Inputs] | None = None

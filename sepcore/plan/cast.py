"""The sources of one set, and their examples."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from sepcore.config.schema import require_known
from sepcore.config.variants import Variant
from sepcore.errors import SepcoreError
from sepcore.limits import MAX_SOURCES
from sepcore.plan.inventory import InputFile
from sepcore.plan.item_names import folded
from sepcore.plan.nodes import Shard, shards_of

# Fixed, so that editing `shard_seconds` trains nothing again.
_EXAMPLE_SHARD_SECONDS = 600


def rest_beside(source: str) -> str:
    """What to call all else, when only one source is named."""
    return "other" if folded(source) == "rest" else "rest"


@dataclass
class Cast:
    """`speech` has the config's mark for every source, `trained` those with examples, and `listed` the set's own."""

    where: str
    speech: dict[str, bool | None]
    trained: set[str]
    listed: list[str] | None
    files: Callable[[str], Sequence[InputFile]]
    _shards: dict[str, list[Shard]] = field(default_factory=dict)

    def add_labelled(self, labelled: Mapping[str, Sequence[InputFile]]) -> None:
        """Labels of a single source get a second, for all the rest."""
        self.listed = list(dict.fromkeys([*(self.listed or self.speech), *labelled]))
        rest = [rest_beside(self.listed[0])] if len(self.listed) == 1 else []
        self.listed += rest
        if len(self.listed) > MAX_SOURCES:
            raise SepcoreError(f"{self.where}.labels: {len(self.listed)} sources are past the limit of {MAX_SOURCES}")
        self.speech = dict.fromkeys([*labelled, *rest]) | self.speech
        self.trained |= {name for name, examples in labelled.items() if examples}

    def examples(self, source: str) -> list[Shard]:
        if source not in self._shards:
            self._shards[source] = shards_of(self.files(source), _EXAMPLE_SHARD_SECONDS)
        return self._shards[source]

    def precedence(self, variant: Variant) -> list[str]:
        """The sources as the user listed them, but any marked as speech first."""
        if model := variant.model:
            listed = self.listed or model.precedence
            return sorted(listed, key=lambda source: source not in model.speech)
        return sorted(self.listed or self.speech, key=lambda source: not self.speech[source])

    def ordered(self, variant: Variant) -> tuple[list[str], list[bool]]:
        """The sources in the order that artefacts hold them, and which have examples.

        Those with more examples come first, so that neither a new name nor another order in a list changes a key.
        With no examples, the speech comes first.
        """
        listed, where = self.listed, self.where
        if model := variant.model:
            if listed and sorted(listed) != sorted(model.sources):
                raise SepcoreError(f"{where}.sources: {model.path} separates {', '.join(model.sources)}; list those")
            return model.sources, model.trained
        sources = list(listed or sorted(self.speech))
        require_known(sources, self.speech, f"{where}.sources", "source")
        if len(sources) < 2:
            raise SepcoreError("sources: name at least two; one with no examples is written `rest: {}`")

        def place(source: str) -> tuple[bool, float, list[str]]:
            shards = self.examples(source)
            return not shards, -round(sum(s.seconds for s in shards)), [] if listed else [s.key for s in shards]

        if variant.method.kind == "supervised" and self.trained.intersection(sources):
            sources.sort(key=place)
        elif variant.method.kind == "speech" or variant.method.speech:
            sources = sorted(listed or self.speech, key=lambda own: (not self.speech[own], self.speech[own] is False))
        return sources, [source in self.trained for source in sources]

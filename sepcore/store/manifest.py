"""Which artefacts stand behind which names: what the planner hands to the rules that publish."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from sepcore.audio.kinds import FORMS, Form
from sepcore.audio.segments import Clip
from sepcore.store.cache import Part


@dataclass(frozen=True)
class ModelHeader:
    """What a model file says of itself.

    `trained` says which of `sources` had examples. `settings` are all those of the method.
    `precedence` has the sources as the user listed them, and `speech` those known to be speech.
    """

    path: Path
    sample_rate: int
    sources: list[str]
    trained: list[bool]
    settings: dict[str, Any]
    parts: list[str]
    precedence: list[str]
    speech: list[str]


class ItemEntry(NamedTuple):
    """A recording or a test mixture, at the path `audio`. `id` names it inside the artefacts of its shard.

    Of a segment, `segment` has the times as they follow a path, and `start` and `stop` have them in samples.
    `form` is the recording's own, if its stems are to take that.
    """

    name: str
    id: str
    shard: int
    audio: str
    ratio_db: float | None = None
    segment: str = ""
    start: int = 0
    stop: int | None = None
    form: Form | None = None

    def clip(self, track: int | None) -> Clip:
        return Clip(self.audio, track, self.start, self.stop)

    def stem_form(self, stem_format: str) -> Form:
        """Return the form of its stems. With `same`, those of a test mixture are float WAV."""
        return self.form or FORMS["float" if stem_format == "same" else stem_format]


@dataclass
class MethodEntry:
    """One method on one set.

    `stems` and `scores` hold an artefact's path for each shard. Stems are in the order of `sources`.
    `family` is the name without the sweep. `parts` is what it has learned, and `model` the header of the model file
    to write, if any. `artefacts` is everything that the stems were made from, and `by_stage` has the method's own by
    stage and name, of which `shard_of` has the shards by path.

    `adds_up` is whether its stems add up to the recording. `fingerprint` covers all that decides a
    stem, apart from its recording. `precedence` has the sources as the user listed them, but any speech first.

    `repeats` has each further seed with its scores. All else is of the first seed. A method that finds who speaks when
    has a `turns_file` beside each item's stems, and may give no stem for its `optional` sources. `voices` are the
    sources that are known beforehand to be speech. On recordings, `reviews` takes the place of `scores`.
    """

    name: str
    family: str
    kind: str
    swept: dict[str, Any]
    settings: dict[str, Any]
    sample_rate: int
    sources: list[str]
    parts: dict[str, Part]
    model: dict[str, Any] | None
    stems: list[str]
    scores: list[str]
    artefacts: list[str]
    by_stage: dict[str, dict[str, str]] = field(default_factory=dict)
    shard_of: dict[str, list[int]] = field(default_factory=dict)
    adds_up: bool = False
    fingerprint: str = ""
    precedence: list[str] = field(default_factory=list)
    repeats: list[tuple[int, list[str]]] = field(default_factory=list)
    turns_file: str = ""
    optional: list[str] = field(default_factory=list)
    voices: list[str] = field(default_factory=list)
    reviews: list[str] = field(default_factory=list)

    @property
    def runs(self) -> list[tuple[int | None, list[str]]]:
        """Each seed with its scores. Someone else's method has no seed."""
        return [(self.settings.get("seed"), self.scores), *self.repeats]

    @property
    def is_external(self) -> bool:
        return self.kind in ("command", "stems")


@dataclass
class SetEntry:
    """A set of recordings, or of mixtures: ours, or those of a dataset.

    For mixtures, `truth` holds each shard's true sources, and scores are in the order of `sources`. `floor` holds
    the scores of the untouched mixtures, and `ceiling` is the ideal mask, run for the report alone. `turns` has,
    by item, a dataset's reference turns and the regions to score. `unreadable` has the name, path and error of each
    recording that is no item.
    """

    name: str
    items: list[ItemEntry]
    methods: list[MethodEntry] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    truth: list[str] = field(default_factory=list)
    floor: list[str] = field(default_factory=list)
    ceiling: MethodEntry | None = None
    pool: str | None = None
    out: str | None = None
    track: int | None = None
    reduce_db: float | None = None
    only: list[str] | None = None
    turns: dict[str, list[Any]] = field(default_factory=dict)
    unreadable: list[tuple[str, str, str]] = field(default_factory=list)
    has_own_report: bool = False

    @property
    def is_dataset(self) -> bool:
        return bool(self.truth) and self.items[0].ratio_db is None

    @property
    def score_paths(self) -> list[str]:
        """The scores of the floor, and of every method and seed."""
        return [*self.floor, *(path for method in self.methods for _, paths in method.runs for path in paths)]

    def writes(self, source: str) -> bool:
        return not self.only or source in self.only


@dataclass
class Manifest:
    """All the sets of a plan, and the settings of its outputs.

    `inputs` are the user's files that lie among the outputs, which must be neither replaced nor pruned.
    `counts_characters` is whether `wer` does, in a language with no spaces.
    """

    sets: list[SetEntry]
    metrics: list[str]
    baseline: str | None
    stem_format: str
    report: bool
    inputs: list[str]
    keeps_stems: bool = True
    stages: list[str] = field(default_factory=list)
    counts_characters: bool = False

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Manifest":
        def method(fields: dict[str, Any]) -> MethodEntry:
            return replace(MethodEntry(**fields), parts={name: Part(*part) for name, part in fields["parts"].items()})

        sets = [SetEntry(**entry) for entry in data["sets"]]
        for entry, stored in zip(sets, data["sets"], strict=True):
            entry.items = [ItemEntry._make([*item, form and Form(*form)]) for *item, form in stored["items"]]
            entry.methods = list(map(method, stored["methods"]))
            entry.ceiling = stored["ceiling"] and method(stored["ceiling"])
        return replace(cls(**data), sets=sets)

    def to_json(self) -> dict[str, Any]:
        sets = [
            vars(entry) | {"methods": list(map(vars, entry.methods)), "ceiling": entry.ceiling and vars(entry.ceiling)}
            for entry in self.sets
        ]
        return vars(self) | {"sets": sets}

"""Which artefacts stand behind which names: what the planner hands to the last rule."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

RESULTS = Path("results")
RUNS = RESULTS / "runs"
# Records that let a run skip work and explain itself. All can be rebuilt.
STATE = RESULTS / ".state"
PUBLISHED = STATE / "published.json"
# The project that `sepcore separate` keeps in the working directory.
SEPARATE_PROJECT = Path(".sepcore")


@dataclass(slots=True)
class ItemLayout:
    """`id` names the item inside the artefacts of its shard. `audio` is the recording, or the mixture."""

    name: str
    id: str
    shard: int
    audio: str
    ratio_db: float | None = None


@dataclass
class MethodLayout:
    """`stems` and `scores` hold an artefact's path for each shard. Stems are in the order of `sources`.

    `family` is the name without the sweep. `parts` are the trained arrays, for `io.model.read_part`, and `model`
    is the header of the model file to write, if any. `artefacts` is everything that the stems were made from.
    """

    name: str
    family: str
    kind: str
    swept: dict[str, Any]
    settings: dict[str, Any]
    sample_rate: int
    sources: list[str]
    parts: dict[str, dict[str, str]]
    model: dict[str, Any] | None
    stems: list[str]
    scores: list[str]
    artefacts: list[str]


@dataclass
class SetLayout:
    """A set of recordings, or of mixtures.

    For mixtures, `truth` holds each shard's true sources, and scores are in the order of `sources`. `floor` holds
    the scores of the untouched mixtures, and `ceiling` is the ideal mask, run for the report alone.
    """

    name: str
    items: list[ItemLayout]
    methods: list[MethodLayout] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    truth: list[str] = field(default_factory=list)
    floor: list[str] = field(default_factory=list)
    ceiling: MethodLayout | None = None
    pool: str | None = None
    out: str | None = None
    track: int | None = None


@dataclass
class Layout:
    """`inputs` are the user's files that lie among the outputs, which must be neither replaced nor pruned."""

    sets: list[SetLayout]
    metrics: list[str]
    baseline: str | None
    stem_format: str
    report: bool
    inputs: list[str]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Layout":
        sets = [
            SetLayout(
                **entry
                | {
                    "items": [ItemLayout(*item) for item in entry["items"]],
                    "methods": [MethodLayout(**method) for method in entry["methods"]],
                    "ceiling": entry["ceiling"] and MethodLayout(**entry["ceiling"]),
                }
            )
            for entry in data["sets"]
        ]
        return cls(sets, **{key: value for key, value in data.items() if key != "sets"})

    def to_json(self) -> dict[str, Any]:
        sets = [
            vars(entry)
            | {
                "items": [[i.name, i.id, i.shard, i.audio, i.ratio_db] for i in entry.items],
                "methods": [vars(method) for method in entry.methods],
                "ceiling": entry.ceiling and vars(entry.ceiling),
            }
            for entry in self.sets
        ]
        return vars(self) | {"sets": sets}

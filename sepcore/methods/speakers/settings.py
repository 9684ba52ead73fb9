"""The settings and stages of several speakers, the records of their two networks, and the configs of their training."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, PlainValidator

from sepcore.methods.masks.settings import MASKS
from sepcore.methods.pretrained.settings import Count, Pretrained, Training
from sepcore.methods.speech.settings import Sizes
from sepcore.paths import PACKAGE
from sepcore.stage.settings import Framed, Settings, Stage
from sepcore.values import PathText, Section, Whole

STREAMS = Stage("streams", 32, "separating voices", dropped_with=("streams",), churns=True)
EMBEDDINGS = Stage("embeddings", 34, "recognising speakers")
TURNS = Stage("turns", 36, "following speakers")
MAX_SPEAKERS = 8
# A source's index, a start and a stop in seconds.
Turn = Sequence[Any]


def _speaker_count(value: Any) -> int | str:
    word = str(value).strip().lower()
    if word != "auto" and not (word.isdecimal() and len(word) < 3 and 1 <= int(word) <= MAX_SPEAKERS):
        raise ValueError(f'expected a number from 1 to {MAX_SPEAKERS}, or "auto", not {value!r:.60}')
    return word if word == "auto" else int(word)


class Speakers(Section):
    count: Annotated[Any, PlainValidator(_speaker_count)] = Field(
        "auto", description=f"How many people speak, from 1 to {MAX_SPEAKERS}, or `auto`. A scored set has its sources."
    )
    separator: PathText | None = Field(None, description="A weights file, in place of the built-in separator.")
    embedding: PathText | None = Field(None, description="A weights file, in place of the built-in embedding.")


class StreamSettings(Framed, stage=STREAMS, runs="methods.speakers.streams:run"):
    pace = 0.085


class EmbeddingSettings(Framed, stage=EMBEDDINGS, runs="methods.speakers.evidence:run"):
    pace = 0.008


@dataclass(frozen=True, kw_only=True)
class TurnSettings(Settings, stage=TURNS, runs="methods.speakers.turns:run"):
    """A recording has from `fewest` to `most` speakers, of whom the first `known` have examples or labels.

    `examples` lists the example items of each of those, and `labels` has the turns of each labelled item.
    """

    most: int
    fewest: int
    known: int
    examples: Sequence[Sequence[str]]
    labels: dict[str, Sequence[Turn]]
    seed: int
    pace = 0.002
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class SpeakerMaskSettings(Framed, stage=MASKS, runs="methods.speakers.masks:run"):
    most: int
    has_rest: bool
    pace = 0.01


class SeparatorTraining(Training):
    """The config of the separator's training. `frames` is a clip's length, at 16 ms each."""

    out: PathText = "separator_model"
    shape: Sizes = Field(default_factory=Sizes)
    frames: Whole = Field(192, ge=32, le=2048)


class EmbeddingSizes(Section):
    filters: Count = 16
    channels: Count = 192
    dimensions: Count = 128


class EmbeddingTraining(Training):
    """The config of the embedding's training. Each of the `clips` is two cuts of one person."""

    out: PathText = "embedding_model"
    shape: EmbeddingSizes = Field(default_factory=EmbeddingSizes)
    clips: Count = 32
    clips_at_once: Count = 32


SEPARATOR = Pretrained("separator", 1, str(PACKAGE / "weights/separator.h5"), SeparatorTraining)
EMBEDDING = Pretrained("embedding", 2, str(PACKAGE / "weights/embedding.h5"), EmbeddingTraining)

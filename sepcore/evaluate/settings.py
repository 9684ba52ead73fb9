"""The config's test sets and metrics, and the stages that mix and score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from sepcore.limits import MAX_SOURCES
from sepcore.stage.settings import Load, Settings, Stage
from sepcore.values import ByName, Name, Names, OneOrMore, Paths, PathText, Real, Section, SourceNames, Whole, Word

MIXTURES = Stage("mixtures", 10, "mixing", ".json")
REVIEW = Stage("review", 95, "checking the stems", ".json")
TRANSCRIPTS = Stage("transcripts", 100, "transcribing")
SCORES = Stage("scores", 110, "scoring")

MAX_MIXTURES = 100_000
MAX_MIXTURE_SECONDS = 600
REST = "rest"
Metric = Word[Literal["sdr", "sir", "sar", "snr", "si_sdr", "stoi", "estoi", "pesq", "wer", "ips", "ops", "tps", "aps"]]


class Mixtures(Section):
    sources: SourceNames = Field(description="The sources to mix. The first sets each mixture's length.")
    ratios_db: OneOrMore[Annotated[Real, Field(ge=-100, le=100)]] = Field(
        [0.0], min_length=1, description="Levels of the first source over the sum of the others."
    )
    count: Whole = Field(10, ge=1, le=MAX_MIXTURES, description="Mixtures for each ratio, from the same excerpts.")
    seconds: Real = Field(
        10.0,
        ge=0.1,
        le=MAX_MIXTURE_SECONDS,
        description="A longer file gives a random excerpt of this length. The other sources end in silence if they "
        "are shorter than the first.",
    )
    level: Word[Literal["p56", "rms"]] = Field("p56", description="The meter: ITU-T P.56 active level, or RMS.")
    distinct_folders: bool = Field(
        False,
        description="Draw each source from a different folder, to pair different speakers or instruments.",
    )
    rooms: Paths | None = Field(
        None,
        description="Impulse responses: a folder, file or glob, or a list. Each source of a mixture is heard through "
        "one, and is scored with its reverberation.",
    )
    pool: Name | None = Field(None, description="Sets with the same pool are also summarised together under that name.")
    methods: Names | None = Field(None, description="The methods to run. Unset, all.")


class Dataset(Section):
    mixtures: PathText = Field(description="A folder, or a glob such as `test/*/mixture.wav`.")
    sources: dict[Name, PathText] = Field(
        min_length=2,
        max_length=MAX_SOURCES,
        description="Each true source's folder or glob. One may be `rest`: the mixture less the others.",
    )
    transcripts: ByName[PathText] = Field(
        {},
        description="For `wer`: a folder of `<item>.txt`, or a file with a line for each item. Of the first source, or "
        "by source.",
    )
    labels: PathText | None = Field(
        None,
        description="Who speaks when, for the [diarization error rate](speakers.md#scores): a folder with a label file "
        "for each item, or one RTTM file.",
    )
    pool: Name | None = Field(None, description="As for mixtures.")
    methods: Names | None = Field(None, description="The methods to run. Unset, all.")


class Wer(Section):
    model: PathText = Field("openai/whisper-small", description="Whisper: a folder, or a name on the Hugging Face hub.")
    revision: str | None = Field(None, description="The commit on the hub. Unset, the latest.")
    language: Word[str] = Field("en", description="The language that is spoken: its code, or its English name.")


@dataclass(frozen=True, kw_only=True)
class MixtureSettings(Settings, stage=MIXTURES, runs="evaluate.mixtures:run"):
    """`draws` has, for each item, the digest of each source's file, and `rooms` that of its impulse response."""

    sample_rate: int
    seed: int
    ratio_db: float
    seconds: float
    level: str
    draws: dict[str, Sequence[str]]
    rooms: dict[str, Sequence[str]] | None = None
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class DatasetSettings(Settings, stage=MIXTURES, runs="evaluate.mixtures:run_dataset"):
    """`items` has the digest of each one's mixture and then of its sources, with None for the rest."""

    items: dict[str, Sequence[str | None]]
    pace = 0.003
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class ReviewSettings(Settings, stage=REVIEW, runs="evaluate.review:run"):
    """`voices` are the places of the sources that are speech, unless each item's stems are to tell."""

    sources: int
    voices: Sequence[int]
    pace = 0.001


@dataclass(frozen=True, kw_only=True)
class TranscriptSettings(Settings, stage=TRANSCRIPTS, runs="evaluate.words:run"):
    """`parts` are the files of each item to transcribe. `given` has the words of some, by item and part."""

    model: str
    language: str
    parts: Sequence[str]
    given: dict[str, dict[str, str]]
    revision: str | None = None
    uses_threads = False

    def work(self, load: Load) -> float:
        return 2 * load.seconds * len(self.parts)

    def further_mb(self, load: Load) -> float:
        return 2500


@dataclass(frozen=True, kw_only=True)
class ScoreSettings(Settings, stage=SCORES, runs="evaluate.scoring:run"):
    """`order` has the stem of each true source. The true sources in `permute` may swap stems to fit better."""

    metrics: Sequence[str]
    order: Sequence[int]
    permute: Sequence[int]
    uses_threads = False

    def work(self, load: Load) -> float:
        pace = 5 if {"ips", "ops", "tps", "aps"}.intersection(self.metrics) else 0.06
        return load.seconds * (pace + 0.06 * ("pesq" in self.metrics))

    def further_mb(self, load: Load) -> float:
        """An item is scored whole, and may be a song."""
        return 15 * max(load.seconds - 60, 0)

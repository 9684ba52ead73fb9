"""The keys of a config, apart from the settings of its methods."""

from collections.abc import Iterable, Sequence
from functools import reduce
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from sepcore.config.file import merged, read_config
from sepcore.config.settings import Seed
from sepcore.config.values import BySource, Name, OneOrMore, PathText, Real, Section, Whole, Word, suggestion, validated
from sepcore.errors import SepcoreError
from sepcore.limits import MAX_MIXTURE_SECONDS, MAX_MIXTURES, MAX_MODEL_RATE, MAX_SOURCES, MAX_TRACK, MIN_RATE

DEFAULT_CONFIG = Path("config.yaml")
REST = "rest"

Metric = Word[Literal["sdr", "sir", "sar", "snr", "si_sdr", "stoi", "estoi", "pesq", "wer", "ips", "ops", "tps", "aps"]]
SourceNames = Annotated[OneOrMore[Name], Field(min_length=2, max_length=MAX_SOURCES)]
Names = Annotated[OneOrMore[Name], Field(min_length=1)]
Paths = Annotated[OneOrMore[PathText], Field(min_length=1)]


class Source(Section):
    train: Paths | None = Field(
        None,
        description="Examples: a file, folder or glob, or a list. Each may end in stretches, as in "
        "`talk.wav@0-8,1:10-`. Unset, the source is learned from the recording.",
    )
    test: Paths | None = Field(None, description="Other audio of this source, from which test mixtures are made.")
    speech: bool | None = Field(
        None,
        description="Whether it is speech, for the general model. Unset, `best` tells from the examples, and with "
        "none the first source is the speech.",
    )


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
    pool: Name | None = Field(None, description="Sets with the same pool are also summarised together under that name.")
    methods: Names | None = Field(None, description="The methods to run. Unset, all.")


class Dataset(Section):
    mixtures: PathText = Field(description="A folder, or a glob such as `test/*/mixture.wav`.")
    sources: dict[Name, PathText] = Field(
        min_length=2,
        max_length=MAX_SOURCES,
        description="Each true source's folder or glob. One may be `rest`: the mixture less the others.",
    )
    transcripts: BySource[PathText] = Field(
        {},
        description="For `wer`: a folder of `<item>.txt`, or a file with a line for each item. Of the first source, or "
        "by source.",
    )
    pool: Name | None = Field(None, description="As for mixtures.")
    methods: Names | None = Field(None, description="The methods to run. Unset, all.")


class Wer(Section):
    model: PathText = Field("openai/whisper-small", description="Whisper: a folder, or a name on the Hugging Face hub.")
    revision: str | None = Field(None, description="The commit on the hub. Unset, the latest.")
    language: Word[str] = Field("en", description="The language that is spoken.")


class Recordings(Section):
    files: Paths = Field(description="A file, folder or glob, or a list of them. Each may end in stretches.")
    sources: SourceNames | None = Field(None, description="The sources in them. Unset, all, or those of the model.")
    labels: Paths | None = Field(
        None,
        description="Label files of these recordings: Audacity's, RTTM or TextGrid. Each name joins the set's "
        "sources, with the stretches where it is alone as examples.",
    )
    methods: Names | None = Field(None, description="The methods to run. Unset, all but `ideal` ones.")
    track: Whole | None = Field(
        None,
        ge=1,
        le=MAX_TRACK,
        description="Which sound track of each file to separate, counted from 1. Unset, the file's default track.",
    )
    reduce_db: Real | None = Field(
        None,
        ge=0,
        le=200,
        description="In the stem of the speech, or else of the first source, lower the others by at most this much. "
        "Unset, they are removed.",
    )
    channels: Word[Literal["together", "separate"]] = Field(
        "together", description="Whether a recording's channels share their masks, or each gets its own."
    )
    only: Names | None = Field(None, description="The sources whose stems to write. Unset, all.")
    out: PathText | None = Field(
        None,
        description="Write the stems of one method to `<out>/<item>/` instead, where they are never pruned.",
    )


class Config(Section):
    sample_rate: Whole = Field(16000, ge=MIN_RATE, le=MAX_MODEL_RATE, description="The rate at which models work.")
    seed: Seed = Field(0, description="Seeds every random choice.")
    corpus: PathText = Field(".", description="The folder at which relative paths of audio start.")
    cache: PathText = Field("results/cache", description="The folder of artefacts. Projects can share one.")
    sources: dict[Name, Source] = Field({}, description="The sounds to tell apart, by name.")
    mixtures: dict[Name, Mixtures] = Field({}, description="Sets of test mixtures, which get scores.")
    datasets: dict[Name, Dataset] = Field({}, description="Test sets that come with their true sources.")
    recordings: dict[Name, Recordings] = Field({}, description="Sets of real recordings, which get stems only.")
    methods: dict[Name, dict[str, Any] | None] = Field({}, description="The methods, by name. Unset, `best`.")
    metrics: OneOrMore[Metric] = Field(
        ["sdr", "sir", "sar", "snr", "si_sdr"], min_length=1, description="The scores to compute."
    )
    wer: Wer = Field(default_factory=Wer)
    baseline: Name | None = Field(None, description="The method that paired tests compare with. Unset, none.")
    stem_format: Word[Literal["float", "pcm16", "pcm24", "flac", "mp3", "m4a", "opus", "same"]] = Field(
        "float",
        description="Float WAV, 16- or 24-bit WAV, 24-bit FLAC, a lossy format, or each recording's own, with its "
        "picture. Only float cannot clip.",
    )
    report: bool = Field(True, description="Whether to write `results/report.html`.")
    drop: OneOrMore[Word[Literal["features", "speech", "activations", "masks", "stems"]]] = Field(
        [], description="Stages to remove from the cache once the stems are written."
    )
    shard_seconds: Real = Field(60.0, ge=0.1, le=1e6, description="How much audio one artefact holds, at most.")
    extra: Any = Field(None, description="Anything of your own, for your rules. It is in no cache key.")


def load_config(files: Sequence[Path], overrides: dict[str, Any]) -> Config:
    """The given files, or else the project's config.yaml, with `overrides` on top."""
    if not files and not DEFAULT_CONFIG.exists():
        raise SepcoreError(f"there is no {DEFAULT_CONFIG.absolute()}; `sepcore init DIR` makes a project")
    return checked_config(reduce(merged, [*map(read_config, files or [DEFAULT_CONFIG]), overrides]))


def checked_config(given: Any) -> Config:
    config = validated(Config, given)
    if not (config.mixtures or config.datasets or config.recordings):
        raise SepcoreError("the config has nothing to separate; add `recordings:`, `mixtures:` or `datasets:`")
    for name, dataset in config.datasets.items():
        _check_dataset(config, name, dataset)
    for name, mixtures in config.mixtures.items():
        where = f"mixtures.{name}"
        if name in config.recordings:
            raise SepcoreError(f"{where}: a set of recordings has this name too; rename one")
        if mixtures.pool in {*config.mixtures, *config.datasets}:
            raise SepcoreError(f"{where}.pool: a set has this name too; rename one")
        require_distinct([f"{ratio + 0:g}" for ratio in mixtures.ratios_db], f"{where}.ratios_db")
        require_known(mixtures.sources, config.sources, f"{where}.sources", "source")
        for source in mixtures.sources:
            if not config.sources[source].test:
                raise SepcoreError(f"sources.{source}.test: {where} is made from test audio; give some")
    return config


def _check_dataset(config: Config, name: str, dataset: Dataset) -> None:
    where = f"datasets.{name}"
    if name in config.mixtures or name in config.recordings:
        raise SepcoreError(f"{where}: another set has this name too; rename one")
    if dataset.pool in {*config.mixtures, *config.datasets}:
        raise SepcoreError(f"{where}.pool: a set has this name too; rename one")
    if list(dataset.sources.values()).count(REST) > 1:
        raise SepcoreError(f"{where}.sources: only one can be the rest; a folder of that name is ./{REST}")
    require_known(list(filter(None, dataset.transcripts)), dataset.sources, f"{where}.transcripts", "source")


def require_distinct(values: Sequence[Any], where: str) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise SepcoreError(f"{where}: {value} is listed twice; keep one")
        seen.add(value)


def require_known(names: Sequence[str], known: Iterable[str], where: str, kind: str) -> None:
    require_distinct(names, where)
    choices = set(known)
    for name in names:
        if name not in choices:
            raise SepcoreError(f'{where}: there is no {kind} "{name}"; {suggestion(name, choices)}')

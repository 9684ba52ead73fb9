"""The keys of a config, apart from the settings of its methods."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from sepcore.config_file import read_config
from sepcore.errors import SepcoreError, require_distinct, require_known
from sepcore.evaluate.settings import REST, Dataset, Metric, Mixtures, Wer
from sepcore.limits import MIN_RATE
from sepcore.methods.settings import Source
from sepcore.stage.settings import Settings
from sepcore.values import (
    Name,
    Names,
    OneOrMore,
    Paths,
    PathText,
    Real,
    Section,
    Seed,
    SourceNames,
    Whole,
    Word,
    merged,
    validated,
)

MAX_MODEL_RATE = 192_000
MAX_TRACK = 1000
MAX_SEEDS = 100
# Importing the settings of the methods and of the scores has declared them all.
STAGES = {stage.name: stage for stage in sorted(Settings.declared, key=lambda stage: stage.order)}
DROPPABLE = tuple(name for name, stage in STAGES.items() if stage.dropped_with)
DEFAULT_CONFIG = Path("config.yaml")


class Recordings(Section):
    files: Paths = Field(description="A file, folder or glob, or a list of them. Each may end in segments.")
    sources: SourceNames | None = Field(None, description="The sources in them. Unset, all, or those of the model.")
    labels: Paths | None = Field(
        None,
        description="Label files of these recordings: Audacity's, tables, RTTM, TextGrid, SRT or WebVTT. Each name "
        "joins the set's sources, with the segments where it is alone as examples.",
    )
    labels_as: str | None = Field(
        None,
        description="How to read label files that can be read in several ways, such as `tiers` or `column:speaker`. "
        "Unset, as their content shows.",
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
    report: bool = Field(False, description="Whether this set also gets a report of its own, under `out`.")


class Config(Section):
    sample_rate: Whole = Field(16000, ge=MIN_RATE, le=MAX_MODEL_RATE, description="The rate at which models work.")
    seed: Seed = Field(0, description="Seeds every random choice.")
    seeds: list[Seed] | None = Field(
        None,
        min_length=1,
        max_length=MAX_SEEDS,
        description="Score each method that has randomness once with each of these. The mixtures stay those of `seed`.",
    )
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
        "video. Only float cannot clip.",
    )
    report: bool = Field(True, description="Whether to write `results/report.html`.")
    drop: OneOrMore[Word[Literal[DROPPABLE]]] = Field(  # type: ignore[valid-type]
        [], description="Stages to remove from the cache once the stems are written."
    )
    shard_seconds: Real = Field(60.0, ge=0.1, le=1e6, description="How much audio one artefact holds, at most.")
    extra: Any = Field(None, description="Anything of your own, for your rules. It is in no cache key.")


def load_config(files: Sequence[Path], overrides: dict[str, Any]) -> Config:
    """Read the given files, or else the project's config.yaml, with `overrides` on top."""
    if not files and not DEFAULT_CONFIG.exists():
        raise SepcoreError(f"there is no {DEFAULT_CONFIG.absolute()}; `sepcore init DIR` makes a project")
    return checked_config(reduce(merged, [*map(read_config, files or [DEFAULT_CONFIG]), overrides]))


def checked_config(given: Any) -> Config:
    """Validate a config, and what its sections say of each other."""
    config = validated(Config, given)
    if not (config.mixtures or config.datasets or config.recordings):
        raise SepcoreError("the config has nothing to separate; add `recordings:`, `mixtures:` or `datasets:`")
    require_distinct(list(map(str, config.seeds or ())), "seeds")
    for name, recordings in config.recordings.items():
        if recordings.labels_as and not recordings.labels:
            raise SepcoreError("there are no labels to read; give some", at=f"recordings.{name}.labels_as")
        if recordings.report and not recordings.out:
            raise SepcoreError("this is written under `out`; name that folder", at=f"recordings.{name}.report")
    for name, dataset in config.datasets.items():
        _check_dataset(config, name, dataset)
    for name, mixtures in config.mixtures.items():
        where = f"mixtures.{name}"
        if name in config.recordings:
            raise SepcoreError("a set of recordings has this name too; rename one", at=where)
        if mixtures.pool in {*config.mixtures, *config.datasets}:
            raise SepcoreError("a set has this name too; rename one", at=f"{where}.pool")
        require_distinct([f"{ratio + 0:g}" for ratio in mixtures.ratios_db], f"{where}.ratios_db")
        require_known(mixtures.sources, config.sources, f"{where}.sources", "source")
        for source in mixtures.sources:
            if not config.sources[source].test:
                raise SepcoreError(f"{where} is made from test audio; give some", at=f"sources.{source}.test")
    return config


def _check_dataset(config: Config, name: str, dataset: Dataset) -> None:
    where = f"datasets.{name}"
    if name in config.mixtures or name in config.recordings:
        raise SepcoreError("another set has this name too; rename one", at=where)
    if dataset.pool in {*config.mixtures, *config.datasets}:
        raise SepcoreError("a set has this name too; rename one", at=f"{where}.pool")
    if list(dataset.sources.values()).count(REST) > 1:
        raise SepcoreError(f"only one can be the rest; a folder of that name is ./{REST}", at=f"{where}.sources")
    require_known(list(filter(None, dataset.transcripts)), dataset.sources, f"{where}.transcripts", "source")

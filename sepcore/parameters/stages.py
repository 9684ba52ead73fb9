"""Every stage, declared once: its name, and the settings and rough cost of each module that computes it.

This file's text is in no key, so that adding a stage empties no cache. It must therefore hold nothing that decides
a result: the fields' values are in the key, and the costs only size jobs.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from sepcore.parameters.grid import Grid
from sepcore.parameters.parts import Blend, Blind, Context, Decomposition, Masking, Modulation, Refining, Training

_FLOPS = 40e9


@dataclass(frozen=True)
class Stage:
    """`activity` is for the progress bar. A stage of WAV files holds a folder of them and an index."""

    activity: str
    suffix: str = ".h5"


STAGES = {
    "mixtures": Stage("mixing", ".json"),
    "features": Stage("reading audio"),
    "speech": Stage("finding the speech"),
    "bases": Stage("learning the sources"),
    "refiners": Stage("training the refiner"),
    "activations": Stage("decomposing"),
    "masks": Stage("masking"),
    "stems": Stage("making stems", ".json"),
    "transcripts": Stage("transcribing"),
    "scores": Stage("scoring"),
}


@dataclass(frozen=True)
class Load:
    """Seconds of audio, and values in all the bases."""

    seconds: float
    basis_values: float


class Settings:
    """All that `sepcore.stages.<module>.run` reads. `pace` is seconds of work for a second of audio."""

    stage: ClassVar[str]
    module: ClassVar[str]
    pace: ClassVar[float] = 0.01
    uses_threads: ClassVar[bool] = True
    by_module: ClassVar[dict[str, type["Settings"]]] = {}

    def __init_subclass__(cls, stage: str = "", module: str = "") -> None:
        if stage:
            cls.stage, cls.module = stage, module or stage
            cls.by_module[cls.module] = cls

    def work(self, load: Load) -> float:
        """Seconds on one core, to within a factor of a few."""
        return self.pace * load.seconds

    def further_mb(self, load: Load) -> float:
        """Memory beyond what any job gets. Most stages stream their audio, so only the bases grow."""
        return load.basis_values / 5000


@dataclass(frozen=True, kw_only=True)
class MixtureSettings(Settings, stage="mixtures"):
    """`draws` has, for each item, the digest of each source's file."""

    sample_rate: int
    seed: int
    ratio_db: float
    seconds: float
    level: str
    draws: dict[str, Sequence[str]]
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class DatasetSettings(Settings, stage="mixtures", module="dataset"):
    """`items` has the digest of each one's mixture and then of its sources, with None for the rest."""

    items: dict[str, Sequence[str | None]]
    pace = 0.003
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class Framed(Settings):
    """For what runs along frames. Above the bin `knee`, if any, bins are pooled into bands."""

    sample_rate: int
    grid: Grid
    knee: float | None = None


@dataclass(frozen=True, kw_only=True)
class FeatureSettings(Framed, stage="features"):
    pace = 0.003


@dataclass(frozen=True, kw_only=True)
class ModulationSettings(Framed, stage="features", module="modulation"):
    modulation: Modulation
    pace = 0.03


@dataclass(frozen=True, kw_only=True)
class SpeechSettings(Framed, stage="speech"):
    pace = 0.025


@dataclass(frozen=True, kw_only=True)
class BasesSettings(Framed, stage="bases"):
    seed: int
    context: Context
    training: Training

    def work(self, load: Load) -> float:
        frames = 2 * load.seconds * self.sample_rate / self.grid.hop if self.training.solver == "batch" else 17_000
        return 0.2 + 5 * load.basis_values * frames * self.training.iterations / _FLOPS


@dataclass(frozen=True, kw_only=True)
class Supervised(Framed):
    """What takes gains to masks. `grids` are the resolutions, and `grid` is that of the finished masks."""

    grids: Sequence[Grid]
    context: Context
    blend: Blend | None = None
    refining: Refining | None = None


@dataclass(frozen=True, kw_only=True)
class RefinerSettings(Supervised, stage="refiners"):
    """`training` has None for a source with no examples.

    With the general speech model, `speech` says of each source whether it is speech, or has None to find that out.
    """

    seed: int
    steps: int
    width: int
    training: Sequence[Training | None]
    decomposition: Decomposition
    speech: Sequence[bool | None] | None = None

    def work(self, load: Load) -> float:
        return 3 + self.steps * min(1, load.seconds / 100) * len(self.training) * self.width / 1000


@dataclass(frozen=True, kw_only=True)
class ActivationSettings(Framed, stage="activations"):
    """`seed` is for the bases of a source with no examples."""

    context: Context
    decomposition: Decomposition
    seed: int = 0

    def work(self, load: Load) -> float:
        # Missing bases are learned from a sample of a long recording.
        own = self.decomposition
        seconds = own.iterations * load.seconds + own.free_iterations * min(load.seconds, 300)
        return 5 * load.basis_values * seconds * self.sample_rate / self.grid.hop / _FLOPS


@dataclass(frozen=True, kw_only=True)
class BlindSettings(Framed, stage="activations", module="blind"):
    seed: int
    sources: int
    blind: Blind
    modulation: Modulation | None = None

    def work(self, load: Load) -> float:
        updates = self.blind.iterations * self.blind.restarts * (1 + self.blind.components * self.blind.shifts / 10)
        return min(load.seconds, 200) * self.sample_rate / self.grid.hop * updates * (8e-6 if self.modulation else 3e-6)


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Supervised, stage="masks"):
    """`kind` is "supervised", "blind" or "speech"."""

    kind: str
    sources: int
    masking: Masking

    def work(self, load: Load) -> float:
        return load.seconds * self.sources * (0.02 if self.refining or self.blend else 0.002)


@dataclass(frozen=True, kw_only=True)
class ReferenceSettings(Framed, stage="masks", module="reference_masks"):
    """`kind` is "ideal" or "mixture". `truth` has each source's position in the mixtures."""

    kind: str
    sources: int
    masking: Masking
    truth: Sequence[int] = ()
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class StemSettings(Framed, stage="stems"):
    pace = 0.005


@dataclass(frozen=True, kw_only=True)
class CommandSettings(Settings, stage="stems", module="command"):
    """`names` has what the command calls each item, and `examples` the digests of each source's."""

    words: Sequence[str]
    arguments: dict[str, str]
    sources: Sequence[str]
    names: dict[str, str]
    examples: Sequence[Sequence[str]]
    pace = 0.5

    def further_mb(self, load: Load) -> float:
        return 2500


@dataclass(frozen=True, kw_only=True)
class GivenSettings(Settings, stage="stems", module="given"):
    """`stems` has the digest of each item's stems, with None for the rest."""

    stems: dict[str, Sequence[str | None]]
    uses_threads = False


@dataclass(frozen=True, kw_only=True)
class TranscriptSettings(Settings, stage="transcripts"):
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
class ScoreSettings(Settings, stage="scores"):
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

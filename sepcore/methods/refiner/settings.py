"""The refiner's settings, and its stages."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import Field

from sepcore.methods.functions.settings import Call
from sepcore.methods.masks.settings import MASKS, MaskSettings, Resolutions
from sepcore.methods.nmf.settings import MAX_ITERATIONS, Bases, Decompose
from sepcore.stage.settings import Load, Stage
from sepcore.values import Section, Whole

REFINERS = Stage("refiners", 50, "training the refiner", trains=True)


class Refine(Section):
    steps: Whole = Field(
        0,
        ge=0,
        le=MAX_ITERATIONS,
        description="Training steps of the refiner; 0 for none. "
        "Under 50 s of examples a source, it takes fewer in proportion.",
    )
    width: Whole = Field(48, ge=4, le=256, description="Channels in each layer of its network.")


@dataclass(frozen=True)
class Refining:
    """`groups` lists the sources behind each of the refiner's outputs: those with no examples share one."""

    knee: float
    groups: Sequence[Sequence[int]]


@dataclass(frozen=True, kw_only=True)
class Refined(Resolutions):
    refining: Refining


@dataclass(frozen=True, kw_only=True)
class RefinedMaskSettings(Refined, MaskSettings, stage=MASKS, runs="methods.refiner.masks:run"):
    def work(self, load: Load) -> float:
        return 0.02 * load.seconds * self.sources


@dataclass(frozen=True, kw_only=True)
class RefinerSettings(Refined, stage=REFINERS, runs="methods.refiner.training:run"):
    """`training` has None for a source with no examples.

    With the pretrained speech model, `speech` says of each source whether it is speech, or has None to find that out.
    """

    seed: int
    steps: int
    width: int
    training: Sequence[Bases | None]
    decomposition: Decompose
    speech: Sequence[bool | None] | None = None
    bases_function: Call | None = None
    decomposing_function: Call | None = None

    def work(self, load: Load) -> float:
        return 3 + self.steps * min(1, load.seconds / 100) * len(self.training) * self.width / 1000

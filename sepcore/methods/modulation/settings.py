"""The settings of the blind models, which have their own kinds of `features` and `activations`."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from sepcore.methods.nmf.settings import ACTIVATIONS, FEATURES, Updates
from sepcore.stage.settings import Framed, Load
from sepcore.values import Real, Section, Whole, Word


class Modulation(Section):
    filterbank: Word[Literal["gammatone", "constant_q"]] = Field("gammatone", description="The filterbank.")
    channels: Whole = Field(30, ge=2, le=256, description="How many channels it has.")
    lowpass_hz: Real = Field(26.0, ge=1, le=2000, description="Cut-off of the filter on each envelope.")


class Blind(Section):
    model: Word[Literal["spectrogram", "tensor", "unfolded"]] = Field(
        "spectrogram",
        description="What is factorised: the spectrogram, the modulation tensor, or it unfolded.",
    )
    components: Whole = Field(1, ge=1, le=256, description="Components for each source.")
    shifts: Whole = Field(1, ge=1, le=100, description="Frames that a component spans; above 1 is convolutive.")
    restarts: Whole = Field(3, ge=1, le=1000, description="Random starts. The lowest cost is kept.")
    iterations: Updates = Field(100, description="Updates from each start.")
    reconstruction: Word[Literal["spectrogram", "channels"]] = Field(
        "spectrogram",
        description="Learn spectra on the spectrogram, or on each filterbank channel (the older way).",
    )


@dataclass(frozen=True, kw_only=True)
class ModulationSettings(Framed, stage=FEATURES, runs="methods.modulation.features:run"):
    modulation: Modulation
    pace = 0.03


@dataclass(frozen=True, kw_only=True)
class BlindSettings(Framed, stage=ACTIVATIONS, runs="methods.modulation.blind:run"):
    seed: int
    sources: int
    blind: Blind
    modulation: Modulation | None = None

    def work(self, load: Load) -> float:
        updates = self.blind.iterations * self.blind.restarts * (1 + self.blind.components * self.blind.shifts / 10)
        return min(load.seconds, 200) * self.sample_rate / self.grid.hop * updates * (8e-6 if self.modulation else 3e-6)

"""The stages that remove marked sounds. The method has no settings of its own."""

from dataclasses import dataclass

from sepcore.methods.masks.settings import STEMS, StemSettings
from sepcore.methods.nmf.settings import BASES
from sepcore.stage.settings import Load, Settings


@dataclass(frozen=True, kw_only=True)
class ProfileSettings(Settings, stage=BASES, runs="methods.removal.examples:run"):
    seed: int

    def work(self, load: Load) -> float:
        return 0.05 * min(load.seconds, 30)


@dataclass(frozen=True, kw_only=True)
class RemovalSettings(StemSettings, stage=STEMS, runs="methods.removal.stems:run"):
    seed: int
    channels_apart: bool
    pace = 0.05

    def further_mb(self, load: Load) -> float:
        return 300

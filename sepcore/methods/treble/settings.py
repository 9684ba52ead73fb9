"""The record of the treble network, the stems that it finishes, and the config of its training."""

from typing import ClassVar

from sepcore.methods.masks.settings import STEMS, StemSettings
from sepcore.methods.pretrained.settings import Count, Pretrained, Training
from sepcore.paths import PACKAGE
from sepcore.values import PathText


class TrebleStemSettings(StemSettings, stage=STEMS, runs="methods.treble.stems:run"):
    pace = 0.008


class TrebleTraining(Training):
    SAMPLE_RATE: ClassVar[int] = 48000

    out: PathText = "treble_model"
    clips: Count = 4


TREBLE = Pretrained("treble", 1, str(PACKAGE / "weights/treble.h5"), TrebleTraining)

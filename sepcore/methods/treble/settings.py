"""The record of the treble network, and the config of its training."""

from typing import ClassVar

from sepcore.methods.pretrained.settings import Count, Pretrained, Training
from sepcore.paths import PACKAGE
from sepcore.values import PathText


class TrebleTraining(Training):
    SAMPLE_RATE: ClassVar[int] = 48000

    out: PathText = "treble_model"
    clips: Count = 4


TREBLE = Pretrained("treble", 1, str(PACKAGE / "weights/treble.h5"), TrebleTraining)

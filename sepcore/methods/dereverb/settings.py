"""The dereverb network's record, the config of its training, and the settings of the stems that it dries."""

from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import Field

from sepcore.methods.masks.settings import STEMS, StemSettings
from sepcore.methods.pretrained.settings import Count, Pretrained, Training
from sepcore.methods.speech.settings import Dilations, Sizes
from sepcore.paths import PACKAGE
from sepcore.values import PathText

REVERB = "reverb"


@dataclass(frozen=True, kw_only=True)
class DryStemSettings(StemSettings, stage=STEMS, runs="methods.dereverb.stems:run"):
    """`reverb` is the place of that stem, and `voices` those of the speech, unless the masks are to tell."""

    reverb: int
    voices: Sequence[int]
    pace = 0.03


class _DereverbSizes(Sizes):
    """Six of the speech model's eight blocks, since WPE takes time too."""

    dilations: Dilations = Field([1, 2, 8, 16, 3, 9])


class DereverbTraining(Training):
    out: PathText = "dereverb_model"
    shape: _DereverbSizes = Field(default_factory=_DereverbSizes)
    clips: Count = 4


DEREVERB = Pretrained("dereverb", 1, str(PACKAGE / "weights/dereverb.h5"), DereverbTraining)

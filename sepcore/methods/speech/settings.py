"""The speech model's record, its stage, and the config of its training. docs/speech-model.md describes them."""

from typing import Annotated

from pydantic import Field

from sepcore.methods.pretrained.settings import Count, Pretrained, Training
from sepcore.methods.speech.shape import Shape
from sepcore.paths import PACKAGE
from sepcore.stage.settings import Framed, Stage
from sepcore.values import OneOrMore, PathText, Section, Whole

Dilations = Annotated[OneOrMore[Annotated[Whole, Field(ge=1, le=128)]], Field(min_length=1)]


class Sizes(Section):
    channels: Count = Shape.channels
    squeezed: Count = Shape.squeezed
    hidden: Count = Shape.hidden
    dilations: Dilations = Field(list(Shape.dilations))


class SpeechTraining(Training):
    out: PathText = "speech_model"
    shape: Sizes = Field(default_factory=Sizes)


SPEECH = Pretrained("speech", 1, str(PACKAGE / "weights/speech.h5"), SpeechTraining)
_STAGE = Stage(SPEECH.name, 30, "finding the speech", dropped_with=(SPEECH.name,), churns=True)


class SpeechSettings(Framed, stage=_STAGE, runs="methods.speech.masks:run"):
    pace = 0.025

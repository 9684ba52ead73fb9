"""The config of a training run. docs/speech-model.md describes it."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from sepcore.config.values import OneOrMore, PathText, Real, Section, Whole
from sepcore.speech.shape import Shape

KINDS = ("voices", "backgrounds", "rooms", "devices")
Count = Annotated[Whole, Field(ge=1, le=10**9)]


class Sizes(Section):
    channels: Count = Shape.channels
    squeezed: Count = Shape.squeezed
    hidden: Count = Shape.hidden
    dilations: OneOrMore[Annotated[Whole, Field(ge=1, le=128)]] = Field(list(Shape.dilations), min_length=1)


class Training(Section):
    voices: OneOrMore[PathText] = Field(min_length=1)
    backgrounds: OneOrMore[PathText] = Field(min_length=1)
    rooms: OneOrMore[PathText] = []  # noqa: RUF012 - pydantic copies it
    devices: OneOrMore[PathText] = []  # noqa: RUF012
    out: PathText = "speech_model"
    held_back: Real = Field(0.05, gt=0, lt=1)
    seed: Whole = Field(0, ge=0, le=2**53)
    shape: Sizes = Field(default_factory=Sizes)
    start_from: PathText | None = None
    steps: Count = 10000
    clips: Count = 6
    clips_at_once: Count = 1
    rate: Real = Field(0.0025, gt=0, le=1)
    check_every: Count = 200
    check_clips: Count = 48
    device: str = "cpu"
    compile: bool = False
    credits: str = ""

    @property
    def network_shape(self) -> Shape:
        return replace(Shape(**self.shape.model_dump()), dilations=tuple(self.shape.dilations))

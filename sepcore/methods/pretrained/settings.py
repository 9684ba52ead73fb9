"""The record of a pretrained network, and what the configs of their training share."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import Field

from sepcore.values import OneOrMore, PathText, Real, Section, Whole

KINDS = ("voices", "backgrounds", "rooms", "devices", "vocal_sounds", "singers", "music")
Count = Annotated[Whole, Field(ge=1, le=10**9)]


class Training(Section):
    """`held_back` is the validation set's share, `clips` the batch size, and `rate` the learning rate."""

    SAMPLE_RATE: ClassVar[int] = 16000

    voices: OneOrMore[PathText] = Field(min_length=1)
    backgrounds: OneOrMore[PathText] = Field(min_length=1)
    rooms: OneOrMore[PathText] = []  # noqa: RUF012 - pydantic copies it
    devices: OneOrMore[PathText] = []  # noqa: RUF012
    vocal_sounds: OneOrMore[PathText] = []  # noqa: RUF012
    singers: OneOrMore[PathText] = []  # noqa: RUF012
    music: OneOrMore[PathText] = []  # noqa: RUF012
    out: PathText
    held_back: Real = Field(0.05, gt=0, lt=1)
    seed: Whole = Field(0, ge=0, le=2**53)
    start_from: PathText | None = None
    steps: Count = 10000
    clips: Count = 6
    clips_at_once: Count = 1
    rate: Real = Field(0.0025, gt=0, le=1)
    cooling: Real = Field(0.6, gt=0, le=1)
    check_every: Count = 200
    check_clips: Count = 48
    device: str = "cpu"
    compile: bool = False
    bfloat16: bool = False
    credits: str = ""


@dataclass(frozen=True)
class Pretrained:
    """`name` is that of its part in a model file, and `weights` is the file that ships.

    `version` is of its input features and its network together: a change to either that alters an output needs a
    new one. `config` is read by the class `Recipe` of the module `training.NAME.recipe`.
    """

    name: str
    version: int
    weights: str
    config: type[Training]

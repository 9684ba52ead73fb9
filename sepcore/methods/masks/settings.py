"""The settings of masks, their smoothing and their blending, and the stages from estimates to stems."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from sepcore.dsp.grid import Grid
from sepcore.methods.functions.settings import Call, Replaceable
from sepcore.methods.nmf.settings import Context
from sepcore.stage.settings import Framed, Load, Stage
from sepcore.values import Section, Whole, Word

SMOOTHING = Stage("smoothing", 70, "smoothing", dropped_with=("smoothing", "activations", "masks"))
MASKS = Stage("masks", 80, "masking", dropped_with=("masks",), churns=True)
STEMS = Stage("stems", 90, "making stems", ".json", dropped_with=("stems",))

Size = Annotated[Whole, Field(ge=1, le=1001)]


def _mask_power(value: Any) -> float | str:
    word = str(value).strip().lower()
    if word in ("hard", "none"):
        return word
    try:
        power = float(word.replace(".inf", "inf"))
    except ValueError:
        power = math.nan
    if not power > 0:
        raise ValueError(f'expected a number above 0, "hard" or "none", not {value!r:.60}')
    return "hard" if power > 1e6 else power


class Mask(Replaceable):
    power: Annotated[Any, PlainValidator(_mask_power)] = Field(
        3.0,
        description="Exponent of the ratio mask, `hard` for a binary mask, or `none` for the estimates as they are.",
    )


class Smooth(Replaceable):
    BESIDE_A_FUNCTION = ("target",)

    target: Word[Literal["gains", "mask", "magnitudes", "none"]] = Field(
        "gains", description="What is smoothed: the activations, the masks, or the masked magnitudes."
    )
    filter: Word[Literal["hamming", "mean", "median"]] = Field(
        "hamming", description="The smoothing filter.", serialization_alias="shape"
    )
    frames: Size = Field(1, description="Its length in time. A filter of 1 by 1 does nothing.")
    bins: Size = Field(1, description="Its length in frequency.")


class Blend(Section):
    weights: Word[Literal["entropy", "l2l1", "kurtosis", "equal"]] = Field(
        "entropy", description="The measure of sparsity that weighs several resolutions."
    )
    frames: Size = Field(3, description="Its neighbourhood in time.")
    bins: Size = Field(103, description="Its neighbourhood in frequency.")


@dataclass(frozen=True)
class Masking:
    """`power` is a number, "hard" or "none". `target` is what `smoother` smooths, or "none".

    `function` takes the place of the power, and `smoothing_function` of the filter.
    """

    power: float | str
    adds_up: bool = True
    target: str = "none"
    smoother: Smooth | None = None
    function: Call | None = None
    smoothing_function: Call | None = None


@dataclass(frozen=True, kw_only=True)
class Resolutions(Framed):
    """What takes activations to estimates. `grids` are the resolutions, and `grid` is that of the finished masks."""

    grids: Sequence[Grid]
    context: Context
    blend: Blend | None = None


@dataclass(frozen=True, kw_only=True)
class MaskSettings(Resolutions, stage=MASKS, runs="methods.masks.stage:run"):
    """`estimator` is the module whose function `estimates(task, item)` gives what the masks are made of.

    For the ideal mask, `truth` has each source's position in the mixtures.
    """

    kind: str
    sources: int
    masking: Masking
    estimator: str = ""
    truth: Sequence[int] | None = None

    def modules(self) -> list[str]:
        return [*super().modules(), *filter(None, [self.estimator])]

    def work(self, load: Load) -> float:
        return load.seconds * self.sources * (0.02 if self.blend else 0.002)


class SharpenedSettings(MaskSettings, stage=MASKS, runs="methods.masks.stage:run_sharpened"):
    """A pretrained model's masks at another power."""


class UntouchedSettings(MaskSettings, stage=MASKS, runs="methods.masks.reference:run_untouched"):
    uses_threads = False


class MaskSmoothingSettings(MaskSettings, stage=SMOOTHING, runs="methods.masks.smoothing:run_masks"):
    pass


@dataclass(frozen=True, kw_only=True)
class ActivationSmoothingSettings(Framed, stage=SMOOTHING, runs="methods.masks.smoothing:run_activations"):
    smoother: Smooth
    function: Call | None = None
    pace = 0.002


@dataclass(frozen=True, kw_only=True)
class StemSettings(Framed, stage=STEMS, runs="methods.masks.stems:run"):
    pace = 0.005

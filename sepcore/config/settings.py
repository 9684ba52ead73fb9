"""The settings of a method. The defaults here are those of the `plain` preset."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from sepcore.config.values import OTHERS, BySource, OneOrMore, PathText, Real, Section, Whole, Word
from sepcore.limits import MAX_ITERATIONS, MAX_RANK, MAX_WINDOW

Samples = Annotated[Whole, Field(ge=16, le=MAX_WINDOW)]
Rank = Annotated[Whole, Field(ge=1, le=MAX_RANK)]
Updates = Annotated[Whole, Field(ge=1, le=MAX_ITERATIONS)]
Weight = Annotated[Real, Field(ge=0, le=1e6)]
Size = Annotated[Whole, Field(ge=1, le=1001)]
Seed = Annotated[Whole, Field(ge=0, le=2**53)]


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


class Features(Section):
    window: OneOrMore[Samples] = Field(
        [480],
        min_length=1,
        max_length=16,
        description="Window length in samples. A list gives several resolutions.",
    )
    hop: Whole = Field(192, ge=1, le=MAX_WINDOW, description="Samples from one frame to the next.")
    fft: Samples | None = Field(None, description="FFT size. Unset, the power of two that holds every window.")
    shape: Word[Literal["hamming", "hann"]] = Field("hamming", description="The window's shape.")
    pool_hz: Annotated[Real, Field(ge=50, le=1e6)] | None = Field(
        None,
        description="Pool the bins above about this frequency into ever wider bands, which makes NMF much cheaper.",
    )


class Context(Section):
    frames: Whole = Field(1, ge=1, le=63, description="How many frames are stacked into one column; odd.")
    stride: Whole = Field(1, ge=1, le=64, description="Frames from one stacked frame to the next.")


class Bases(Section):
    rank: BySource[Rank] = Field({OTHERS: 128}, description="How many bases a source gets.")
    solver: Word[Literal["fast", "batch", "exemplar"]] = Field(
        "fast",
        description="`fast` learns from shuffled batches of 1,024 frames, `batch` runs the papers' updates over "
        "all frames, and `exemplar` keeps example frames as they are.",
    )
    iterations: Updates = Field(4, description="Updates of the bases: the training effort.")
    tolerance: Weight = Field(
        0.0, description="`batch` stops once the cost changes by less than this share of its first value."
    )
    sparsity: BySource[Weight] = Field(
        {OTHERS: 0.0},
        description="Weight of the sum of the gains, with the bases' norm inside the objective.",
    )
    continuity: BySource[Weight] = Field({OTHERS: 0.0}, description="Weight of the continuity term in training.")
    normalise: bool = Field(False, description="Scale every training column to the same sum.")
    max_seconds: Annotated[Real, Field(gt=0, le=1e9)] | None = Field(
        None, description="Use no more than this much of each source's examples."
    )
    frames_per_basis: Annotated[Whole, Field(ge=1, le=10**6)] | None = Field(
        None, description="Lower the rank, if need be, so that each basis has this many example frames."
    )


class Decompose(Section):
    solver: Word[Literal["fast", "batch"]] = Field(
        "fast", description="`fast` extrapolates between updates; `batch` runs the papers' updates."
    )
    iterations: Updates = Field(30, description="Updates of the gains.")
    tolerance: Weight = Field(0.0, description="As `bases.tolerance`, for each segment of 512 frames.")
    sparsity: BySource[Weight] = Field({OTHERS: 0.0}, description="Weight of the sum of the gains.")
    continuity: BySource[Weight] = Field(
        {OTHERS: 0.0}, description="Weight of the continuity term. `fast` adds it for the last third of the updates."
    )
    tile: bool = Field(
        False, description="Repeat smaller dictionaries up to the largest, and keep the first copy's share."
    )
    free_rank: Rank = Field(
        4,
        description="Bases learned from the recording for a source with no examples. "
        "Past 128 frames they grow with the square root of its length, up to four times.",
    )
    free_iterations: Updates = Field(20, description="Updates of those bases.")


class Refine(Section):
    steps: Whole = Field(
        0,
        ge=0,
        le=MAX_ITERATIONS,
        description="Training steps of the refiner; 0 for none. "
        "Under 50 s of examples a source, it takes fewer in proportion.",
    )
    width: Whole = Field(48, ge=4, le=256, description="Channels in each layer of its network.")


class Mask(Section):
    power: Annotated[Any, PlainValidator(_mask_power)] = Field(
        3.0,
        description="Exponent of the ratio mask, `hard` for a binary mask, or `none` for the estimates as they are.",
    )


class Smooth(Section):
    target: Word[Literal["gains", "mask", "magnitudes", "none"]] = Field(
        "gains", description="What is smoothed: the gains, the masks, or the masked magnitudes."
    )
    filter: Word[Literal["hamming", "mean", "median"]] = Field("hamming", description="The smoothing filter.")
    frames: Size = Field(1, description="Its length in time. A filter of 1 by 1 does nothing.")
    bins: Size = Field(1, description="Its length in frequency.")


class Blend(Section):
    weights: Word[Literal["entropy", "l2l1", "kurtosis", "equal"]] = Field(
        "entropy", description="The measure of sparsity that weighs several resolutions."
    )
    frames: Size = Field(3, description="Its neighbourhood in time.")
    bins: Size = Field(103, description="Its neighbourhood in frequency.")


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


class Method(Section):
    kind: Word[Literal["supervised", "blind", "speech", "ideal", "mixture"]] = Field(
        "supervised",
        description="`supervised` uses the examples, and turns blind if there are none. `blind` ignores them. "
        "`speech` is the general speech model alone. `ideal` masks by the true sources. `mixture` does nothing.",
    )
    seed: Seed | None = Field(None, description="This method's own seed, in place of the config's.")
    speech: bool = Field(False, description="Whether the refiner uses the general speech model. True in `best`.")
    speech_model: PathText | None = Field(None, description="A weights file, in place of the one that is built in.")
    features: Features = Field(default_factory=Features)
    context: Context = Field(default_factory=Context)
    bases: Bases = Field(default_factory=Bases)
    decompose: Decompose = Field(default_factory=Decompose)
    refine: Refine = Field(default_factory=Refine)
    mask: Mask = Field(default_factory=Mask)
    smooth: Smooth = Field(default_factory=Smooth)
    blend: Blend = Field(default_factory=Blend)
    modulation: Modulation = Field(default_factory=Modulation)
    blind: Blind = Field(default_factory=Blind)

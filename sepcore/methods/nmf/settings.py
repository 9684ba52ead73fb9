"""The settings of supervised NMF, and its stages. The defaults are those of the preset `plain`."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from sepcore.methods.functions.settings import Call, Replaceable
from sepcore.stage.settings import FLOPS, Framed, Load, Stage
from sepcore.values import BySource, OneOrMore, Real, Section, Whole, Word, for_all

FEATURES = Stage("features", 20, "reading audio", dropped_with=("features",))
BASES = Stage("bases", 40, "learning the sources", trains=True)
ACTIVATIONS = Stage("activations", 60, "decomposing", dropped_with=("activations",))

MAX_WINDOW = 65_536
MAX_RANK = 8_192
MAX_ITERATIONS = 1_000_000
# One source's bases, as rank x stacked frames x bins: 1 GB of float32.
MAX_BASIS_VALUES = 2**28

Samples = Annotated[Whole, Field(ge=16, le=MAX_WINDOW)]
Rank = Annotated[Whole, Field(ge=1, le=MAX_RANK)]
Updates = Annotated[Whole, Field(ge=1, le=MAX_ITERATIONS)]
Beta = Annotated[Real, Field(ge=0, le=2)]
Weight = Annotated[Real, Field(ge=0, le=1e6)]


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


class Bases(Replaceable):
    BESIDE_A_FUNCTION = ("rank", "normalise", "max_seconds", "frames_per_basis")

    rank: BySource[Rank] = Field(for_all(128), description="How many bases a source gets.")
    solver: Word[Literal["fast", "batch", "exemplar"]] = Field(
        "fast",
        description="`fast` learns from shuffled batches of 1,024 frames, `batch` runs the papers' updates over "
        "all frames, and `exemplar` keeps example frames as they are.",
    )
    beta: Beta = Field(1.0, description="The divergence: 0 for Itakura-Saito, 1 for Kullback-Leibler, 2 for Euclidean.")
    iterations: Updates = Field(4, description="Updates of the bases: the training effort.")
    tolerance: Weight = Field(
        0.0, description="`batch` stops once the cost changes by less than this share of its first value."
    )
    sparsity: BySource[Weight] = Field(
        for_all(0.0),
        description="Weight of the sum of the activations, with the bases' norm inside the objective.",
    )
    continuity: BySource[Weight] = Field(for_all(0.0), description="Weight of the continuity term in training.")
    normalise: bool = Field(False, description="Scale every training column to the same sum.")
    max_seconds: Annotated[Real, Field(gt=0, le=1e9)] | None = Field(
        None, description="Use no more than this much of each source's examples."
    )
    frames_per_basis: Annotated[Whole, Field(ge=1, le=10**6)] | None = Field(
        None, description="Lower the rank, if need be, so that each basis has this many example frames."
    )


class Decompose(Replaceable):
    BESIDE_A_FUNCTION = ("free_rank", "free_iterations")

    solver: Word[Literal["fast", "batch"]] = Field(
        "fast", description="`fast` extrapolates between updates; `batch` runs the papers' updates."
    )
    beta: Beta = Field(1.0, description="As `bases.beta`.")
    iterations: Updates = Field(30, description="Updates of the activations.")
    tolerance: Weight = Field(0.0, description="As `bases.tolerance`, for each segment of 512 frames.")
    sparsity: BySource[Weight] = Field(for_all(0.0), description="Weight of the sum of the activations.")
    continuity: BySource[Weight] = Field(
        for_all(0.0), description="Weight of the continuity term. `fast` adds it for the last third of the updates."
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


@dataclass(frozen=True, kw_only=True)
class FeatureSettings(Framed, stage=FEATURES, runs="methods.nmf.features:run"):
    pace = 0.003


@dataclass(frozen=True, kw_only=True)
class BasesSettings(Framed, stage=BASES, runs="methods.nmf.training:run"):
    """`training` is for one source."""

    seed: int
    context: Context
    training: Bases
    function: Call | None = None

    def work(self, load: Load) -> float:
        frames = 2 * load.seconds * self.sample_rate / self.grid.hop if self.training.solver == "batch" else 17_000
        return 0.2 + 5 * load.basis_values * frames * self.training.iterations / FLOPS


@dataclass(frozen=True, kw_only=True)
class ActivationSettings(Framed, stage=ACTIVATIONS, runs="methods.nmf.decomposition:run"):
    """`seed` is for the bases of a source with no examples. The weights of `decomposition` are lists, by source."""

    context: Context
    decomposition: Decompose
    seed: int = 0
    function: Call | None = None

    def work(self, load: Load) -> float:
        # Missing bases are learned from a sample of a long recording.
        solver = self.decomposition
        seconds = solver.iterations * load.seconds + solver.free_iterations * min(load.seconds, 300)
        return 5 * load.basis_values * seconds * self.sample_rate / self.grid.hop / FLOPS

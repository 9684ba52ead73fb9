"""The groups of settings that the numerics read."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Context:
    """An odd number of `frames`, each `stride` frames after the one before."""

    frames: int = 1
    stride: int = 1

    @property
    def reach(self) -> int:
        return self.frames // 2 * self.stride


@dataclass(frozen=True)
class Training:
    """The `bases` settings for one source."""

    rank: int
    solver: str
    iterations: int
    tolerance: float = 0.0
    sparsity: float = 0.0
    continuity: float = 0.0
    normalise: bool = False
    max_seconds: float | None = None
    frames_per_basis: int | None = None


@dataclass(frozen=True)
class Decomposition:
    """The `decompose` settings. `sparsity` and `continuity` hold a weight for each source."""

    solver: str
    iterations: int
    sparsity: Sequence[float]
    continuity: Sequence[float]
    tolerance: float = 0.0
    tile: bool = False
    free_rank: int = 0
    free_iterations: int = 0


@dataclass(frozen=True)
class Filter:
    """`shape` is "median", "mean" or "hamming". An even size reaches one step further back than forward."""

    shape: str
    frames: int
    bins: int


@dataclass(frozen=True)
class Masking:
    """`power` is a number, "hard" or "none". `target` is what `smoother` smooths, or "none"."""

    power: float | str
    target: str = "none"
    smoother: Filter | None = None

    @property
    def adds_up(self) -> bool:
        return self.power != "none" and self.target != "magnitudes"


@dataclass(frozen=True)
class Blend:
    weights: str
    frames: int
    bins: int


@dataclass(frozen=True)
class Refining:
    """`groups` lists the sources behind each of the refiner's outputs: those with no examples share one."""

    knee: float
    groups: Sequence[Sequence[int]]


@dataclass(frozen=True)
class Modulation:
    filterbank: str  # "gammatone" or "constant_q"
    channels: int
    lowpass_hz: float


@dataclass(frozen=True)
class Blind:
    model: str  # "spectrogram" (NMF, or NMD with shifts), "tensor", or "unfolded" (NMF of the tensor)
    shifts: int
    restarts: int
    iterations: int
    reconstruction: str  # "spectrogram", or the older "channels"
    components: int = 1

"""The speech model's STFT, and the sizes of its network, which its weights file records."""

from dataclasses import dataclass
from typing import Any

from sepcore.dsp.grid import Grid

# (how many bands, bins in each), from the lowest up.
BAND_GROUPS = ((12, 4), (8, 6), (8, 12), (4, 48))
BANDS = sum(count for count, _ in BAND_GROUPS)
# For each bin: a gain's logit, and the real and imaginary parts of a correction.
OUTPUTS = 3
NORM_FLOOR = 1e-5
# The model works at this rate, whatever the config's `sample_rate`.
SPEECH_RATE = 16000


@dataclass(frozen=True)
class Shape:
    """Each band has `channels`. Squeezed to `squeezed` each, all bands together feed `hidden` gated units."""

    channels: int = 48
    squeezed: int = 8
    hidden: int = 192
    dilations: tuple[int, ...] = (1, 2, 4, 8, 16, 1, 3, 9)

    @classmethod
    def of(cls, sizes: Any) -> "Shape":
        """Read the section `shape` of a training's config."""
        return cls(sizes.channels, sizes.squeezed, sizes.hidden, tuple(sizes.dilations))

    @property
    def wide_dilations(self) -> tuple[int, ...]:
        """The path across all bands looks far where the path within each looks near."""
        return self.dilations[::-1]


SPEECH_GRID = Grid(768, 256, 768, "hann")

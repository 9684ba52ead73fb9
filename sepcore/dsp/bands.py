"""Bins pooled into bands that widen with frequency, where there is little energy and little detail."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sepcore.dsp.blocks import Array

_BANDS_AT_ONCE = 16


@dataclass(frozen=True)
class Bands:
    """The band that starts at bin f is (f / knee)^1.5 bins wide, and at least one."""

    bins: int
    knee: float

    @property
    def widths(self) -> Array:
        return _widths(self)

    def __len__(self) -> int:
        return len(self.widths)

    def sums(self, values: Array) -> Array:
        """Sum (..., bin) values within each band, to (..., band)."""
        rows, pieces = np.ascontiguousarray(values).reshape(-1, self.bins), _pieces(self)
        sums = np.empty((len(rows), len(self)), np.result_type(rows, np.float32))
        single = pieces[0][0].start if pieces else self.bins
        sums[:, :single] = rows[:, :single]
        for bins, bands, members in pieces:
            np.matmul(rows[:, bins], members, out=sums[:, bands])
        return sums.reshape(*values.shape[:-1], -1)

    def spread(self, values: Array) -> Array:
        """Give every bin its band's value, from (..., band) to (..., bin)."""
        return np.take(values, np.repeat(np.arange(len(self)), self.widths), axis=-1, mode="clip")

    def pooled(self, magnitude: Array) -> Array:
        """Pool bins into bands. A spectrum that is flat within each band keeps its norm, on which sparsity depends."""
        return self.sums(magnitude) / np.sqrt(self.widths, dtype=np.float32)

    def unpooled(self, magnitude: Array) -> Array:
        """Undo `pooled`, to a spectrum that is flat within each band."""
        return self.spread(magnitude / np.sqrt(self.widths, dtype=np.float32))


@cache
def _widths(bands: Bands) -> Array:
    edges = [0]
    while edges[-1] < bands.bins:
        edges.append(min(bands.bins, edges[-1] + max(1, round((edges[-1] / bands.knee) ** 1.5))))
    return np.diff(edges)


@cache
def _pieces(bands: Bands) -> list[tuple[slice, slice, Array]]:
    """Cut the bands that are wider than one bin into runs, which a matrix product each can sum.

    Each run has its bins, its bands, and a (bin, band) matrix that is one where the bin is in the band.
    """
    edges, pieces = [0, *np.cumsum(bands.widths).tolist()], []
    first_wide = next((band for band, width in enumerate(bands.widths) if width > 1), len(bands))
    for first in range(first_wide, len(bands), _BANDS_AT_ONCE):
        widths = bands.widths[first : first + _BANDS_AT_ONCE]
        members, last = np.repeat(np.eye(len(widths), dtype=np.float32), widths, axis=0), first + len(widths)
        pieces.append((slice(edges[first], edges[last]), slice(first, last), members))
    return pieces

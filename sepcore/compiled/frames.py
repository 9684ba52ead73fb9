"""Loops along the frames of a signal."""

import numpy as np

from sepcore.compiled.compiler import compiled
from sepcore.dsp.blocks import Array


@compiled
def mean_around(values: Array, sounding: Array, reach: int, means: Array) -> None:
    """For `dsp.nearby.mean_around`."""
    sums, count = np.zeros(values.shape[1]), 0.0
    for frame in range(-reach, len(values)):
        for edge, sign in ((frame + reach, 1.0), (frame - reach - 1, -1.0)):
            if 0 <= edge < len(values):
                row, weight = values[edge], sign * sounding[edge, 0]
                count += weight
                for column in range(len(sums)):
                    sums[column] += weight * row[column]
        if frame >= 0:
            out, share = means[frame], 1 / max(count, 1.0)
            for column in range(len(sums)):
                out[column] = sums[column] * share


@compiled
def overlap_add(frames: Array, window: Array, offsets: Array, added: Array) -> None:
    """Adds (frame, row, sample) frames under a window to the rows, each at its offset."""
    for frame, offset in enumerate(offsets):
        for row in range(len(added)):
            own, out = frames[frame, row], added[row, offset:]
            for place in range(len(window)):
                out[place] += own[place] * window[place]

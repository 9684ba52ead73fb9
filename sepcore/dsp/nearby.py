"""Means over the frames nearby."""

import numpy as np

from sepcore.compiled.switch import compiled_loops
from sepcore.dsp.blocks import Array


def mean_around(values: Array, sounding: Array, reach: int) -> Array:
    """The mean of (frame, column) values over the frames within `reach` where the (frame, 1) `sounding` is one."""
    if loops := compiled_loops():
        loops.mean_around(np.ascontiguousarray(values), sounding, reach, means := np.empty(values.shape, np.float32))
        return means

    def sums(columns: Array) -> Array:
        running = np.cumsum(np.pad(columns, ((reach + 1, reach), (0, 0))), axis=0, dtype=np.float64)
        return (running[2 * reach + 1 :] - running[: len(columns)]).astype(np.float32)

    return sums(values * sounding) / np.maximum(sums(sounding), 1)

"""The three smoothing filters of Grais and Erdogan 2012, section 4."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, Frames, View, read_padded, spans
from sepcore.parameters.parts import Filter

_MEDIAN_VALUES_AT_ONCE = 4_000_000


def smoothed(values: Frames, smoother: Filter) -> Frames:
    """Filter (frame, ..., bin) along its first and last axes, repeating the edges."""

    def read(start: int, stop: int) -> Array:
        block = read_padded(values, start - smoother.frames // 2, stop + (smoother.frames - 1) // 2, "repeat")
        if smoother.bins > 1:
            widths = [(0, 0)] * (block.ndim - 1) + [(smoother.bins // 2, (smoother.bins - 1) // 2)]
            block = np.pad(block, widths, "edge")
        if smoother.shape == "median":
            return _moving_median(block, smoother)
        along_time = _moving_mean(block, _weights(smoother.shape, smoother.frames), 0)
        return _moving_mean(along_time, _weights(smoother.shape, smoother.bins), -1)

    return View(values.shape, read)


def _weights(shape: str, size: int) -> Array:
    weights = np.hamming(size) if shape == "hamming" else np.ones(size)
    return (weights / weights.sum()).astype(np.float32)


def _moving_mean(padded: Array, weights: Array, axis: int) -> Array:
    windows = sliding_window_view(padded, len(weights), axis)
    total = windows[..., 0] * weights[0]
    for index in range(1, len(weights)):
        total += windows[..., index] * weights[index]
    return total


def _moving_median(padded: Array, smoother: Filter) -> Array:
    windows = sliding_window_view(padded, (smoother.frames, smoother.bins), (0, -1))
    rows = max(1, _MEDIAN_VALUES_AT_ONCE // windows[0].size)
    return np.concatenate([np.median(windows[a:b], axis=(-2, -1)) for a, b in spans(len(windows), rows)])

"""The stage `smoothing`: activations, masks or masked magnitudes through a filter (Grais and Erdogan 2012)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, Frames, View, blocks_of, read_padded, spans
from sepcore.methods.masks.settings import ActivationSmoothingSettings, MaskSmoothingSettings, Smooth
from sepcore.methods.masks.stage import AXES, estimates_of
from sepcore.stage.task import Task, usable_items

_MEDIAN_VALUES_AT_ONCE = 4_000_000


def run_activations(task: Task[ActivationSmoothingSettings]) -> None:
    (activations,) = task.readers("activations")
    with task.writing() as out:
        for item in usable_items(activations, out.items):
            blocks = blocks_of(smoothed(activations.frames(item), task.settings.smoother), task.threads)
            out.add_frames(item, task.counted(blocks), "frame, basis", "gain")


def run_masks(task: Task[MaskSmoothingSettings]) -> None:
    masking = task.settings.masking
    assert masking.smoother
    with task.writing() as out:
        for item in usable_items(task.readers("features")[0], out.items):
            found = estimates_of(task, item)
            values = smoothed_masks(found.masks(masking.power), found.mixture, masking.smoother)
            blocks = blocks_of(values, 1 if found.in_order else task.threads)
            out.add_frames(item, task.counted(blocks), AXES, "share" if masking.target == "mask" else "magnitude")


def smoothed_masks(masks: Frames, mixture: Frames, smoother: Smooth) -> Frames:
    """The masks themselves (eq. 13), or the magnitudes that they leave (eq. 18)."""
    masked = View(masks.shape, lambda start, stop: masks[start:stop] * mixture[start:stop][:, None])
    return smoothed(masks if smoother.target == "mask" else masked, smoother)


def smoothed(values: Frames, smoother: Smooth) -> Frames:
    """Filter (frame, ..., bin) along its first and last axes, repeating the edges.

    An even size reaches one step further back than forward.
    """

    def read(start: int, stop: int) -> Array:
        block = read_padded(values, start - smoother.frames // 2, stop + (smoother.frames - 1) // 2, "repeat")
        if smoother.bins > 1:
            widths = [(0, 0)] * (block.ndim - 1) + [(smoother.bins // 2, (smoother.bins - 1) // 2)]
            block = np.pad(block, widths, "edge")
        if smoother.filter == "median":
            return _moving_median(block, smoother)
        along_time = _moving_mean(block, _weights(smoother.filter, smoother.frames), 0)
        return _moving_mean(along_time, _weights(smoother.filter, smoother.bins), -1)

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


def _moving_median(padded: Array, smoother: Smooth) -> Array:
    windows = sliding_window_view(padded, (smoother.frames, smoother.bins), (0, -1))
    rows = max(1, _MEDIAN_VALUES_AT_ONCE // windows[0].size)
    return np.concatenate([np.median(windows[a:b], axis=(-2, -1)) for a, b in spans(len(windows), rows)])

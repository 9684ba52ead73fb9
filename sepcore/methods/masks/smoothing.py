"""The stage `smoothing`: activations, masks or masked magnitudes through a filter (Grais and Erdogan 2012)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, Frames, View, blocks_of, read_padded, spans, whole
from sepcore.methods.functions.calling import called
from sepcore.methods.functions.settings import Call
from sepcore.methods.masks.settings import ActivationSmoothingSettings, MaskSmoothingSettings, Smooth
from sepcore.methods.masks.stage import AXES, estimates_of, unsmoothed_masks
from sepcore.stage.task import Task, usable_items

_MEDIAN_VALUES_AT_ONCE = 4_000_000


def run_activations(task: Task[ActivationSmoothingSettings]) -> None:
    (activations,), settings = task.readers("activations"), task.settings
    with task.writing() as out:
        for item in usable_items(activations, out.items):
            blocks = blocks_of(
                _filtered(task, item, activations.frames(item), settings.smoother, settings.function), task.threads
            )
            out.add_frames(item, task.counted(blocks), "frame, basis", "gain")


def run_masks(task: Task[MaskSmoothingSettings]) -> None:
    masking = task.settings.masking
    assert masking.smoother
    with task.writing() as out:
        for item in usable_items(task.readers("features")[0], out.items):
            found = estimates_of(task, item)
            values = to_smooth(masking.target, unsmoothed_masks(task, item, found), found.mixture)
            values = _filtered(task, item, values, masking.smoother, masking.smoothing_function)
            blocks = blocks_of(values, 1 if found.in_order else task.threads)
            out.add_frames(item, task.counted(blocks), AXES, "share" if masking.target == "mask" else "magnitude")


def to_smooth(target: str, masks: Frames, mixture: Frames) -> Frames:
    """The masks themselves (eq. 13), or the magnitudes that they leave (eq. 18)."""
    return masks if target == "mask" else View(masks.shape, lambda a, b: masks[a:b] * mixture[a:b][:, None])


def _filtered(task: Task, item: str, values: Frames, smoother: Smooth, call: Call | None) -> Frames:
    if not call:
        return smoothed(values, smoother)
    # Many a filter rings below zero.
    return called(call, item, task.subjects[item], [whole(values)], values.shape).clip(0)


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

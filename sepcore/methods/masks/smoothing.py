"""The stage `smoothing`: activations, masks or masked magnitudes through a filter (Grais and Erdogan 2012)."""

import numpy as np
from scipy import ndimage

from sepcore.dsp.blocks import Array, Frames, View, blocks_of, read_padded, whole
from sepcore.methods.functions.calling import called
from sepcore.methods.functions.settings import Call
from sepcore.methods.masks.settings import ActivationSmoothingSettings, MaskSmoothingSettings, Smooth
from sepcore.methods.masks.stage import AXES, estimates_of, unsmoothed_masks
from sepcore.stage.task import Task, usable_items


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
    """Return what is to be smoothed: the masks themselves (eq. 13), or the magnitudes that they leave (eq. 18)."""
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
        before = smoother.frames // 2
        block = read_padded(values, start - before, stop + before, "repeat")
        return _filter(block, smoother)[before : before + stop - start]

    return View(values.shape, read)


def _filter(block: Array, smoother: Smooth) -> Array:
    sizes = (smoother.frames, smoother.bins)
    if smoother.filter == "median":
        # Of an even count, scipy's own median takes the upper of the two middle values.
        count = smoother.frames * smoother.bins
        ranks = {(count - 1) // 2, count // 2}
        return np.mean([ndimage.rank_filter(block, rank, sizes, mode="nearest", axes=(0, -1)) for rank in ranks], 0)
    for axis, size in zip((0, -1), sizes, strict=True):
        weights = np.hamming(size) if smoother.filter == "hamming" else np.ones(size)
        block = ndimage.correlate1d(block, weights / weights.sum(), axis, mode="nearest")
    return block

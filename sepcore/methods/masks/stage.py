"""The stage `masks`: any method's estimates of the sources, as their shares of each frame and bin."""

import importlib
from collections.abc import Iterator
from dataclasses import dataclass

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, Frames, View, blocks_of, whole
from sepcore.methods.functions.calling import called
from sepcore.methods.masks.ratio import masks_of, normalised, with_power
from sepcore.methods.masks.settings import MaskSettings
from sepcore.stage.task import Task, usable_items

AXES = "frame, source, bin"


@dataclass(frozen=True)
class Estimates:
    """Each source's (frame, source, bin) magnitudes, and the mixture's (frame, bin).

    With `bands`, the last axis is of those. If `in_order`, they can be read only from the start, and by one thread.
    """

    values: Frames
    mixture: Frames
    bands: Bands | None = None
    in_order: bool = False


def run(task: Task[MaskSettings]) -> None:
    with task.writing() as out:
        for item in usable_items(task.readers("features")[0], out.items):
            found = estimates_of(task, item)
            blocks = mask_blocks(task, item, found, task.threads)
            in_bins = map(found.bands.spread, blocks) if found.bands else blocks
            out.add_frames(item, task.counted(in_bins), AXES, "share", task.settings.masking.adds_up)


def run_sharpened(task: Task[MaskSettings]) -> None:
    (speech,) = task.readers("speech")
    with task.writing() as out:
        out.add_array("voices", speech.arrays()["voices"], "the sources that are speech")
        for item in usable_items(speech, out.items):
            blocks = (with_power(block, task.settings.masking.power) for block in blocks_of(speech.frames(item)))
            out.add_frames(item, task.counted(blocks), AXES, "share", shares=True)


def estimates_of(task: Task[MaskSettings], item: str) -> Estimates:
    """Get an item's estimates from the method's own module."""
    return importlib.import_module(task.settings.estimator).estimates(task, item)


def activations_of(task: Task[MaskSettings], item: str) -> list[Frames]:
    """Read an item's activations for each resolution, after any smoothing."""
    stage = "smoothing" if task.settings.masking.target == "gains" else "activations"
    return [reader.frames(item) for reader in task.readers(stage)]


def mask_blocks(
    task: Task[MaskSettings], item: str, found: Estimates, threads: int, power: float | None = None
) -> Iterator[Array]:
    """Yield an item's masks, after any smoothing. `power` takes the place of that in the settings."""
    masking = task.settings.masking
    if masking.target not in ("mask", "magnitudes"):
        return blocks_of(unsmoothed_masks(task, item, found, power), 1 if found.in_order else threads)
    return blocks_of(masks_after(masking.target, task.readers("smoothing")[0].frames(item), found.mixture), threads)


def unsmoothed_masks(task: Task[MaskSettings], item: str, found: Estimates, power: float | None = None) -> Frames:
    """Make an item's masks from its estimates, by the power or by a user's function."""
    if call := task.settings.masking.function:
        values, mixture = whole(found.values), whole(found.mixture)
        return called(call, item, task.subjects[item], [values], values.shape, mixture=mixture)
    return masks_of(found.values, found.mixture, power or task.settings.masking.power)


def masks_after(target: str, smoothed: Frames, mixture: Frames) -> Frames:
    """Make masks from smoothed masks (Grais and Erdogan 2012, eq. 13), or from smoothed magnitudes (eq. 18)."""
    if target == "mask":
        # Medians need not sum to one.
        return View(smoothed.shape, lambda start, stop: normalised(smoothed[start:stop]))
    return masks_of(smoothed, mixture, "none")

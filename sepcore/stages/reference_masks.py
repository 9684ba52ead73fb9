"""Masks: the ceiling, from the true sources, and the floor, which lets everything through."""

import numpy as np

from sepcore.dsp.blocks import Array, blocks_of
from sepcore.io.cache import wav_path
from sepcore.parameters.stages import ReferenceSettings
from sepcore.stages.analysis import signal_at
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.features import magnitude_blocks
from sepcore.streaming.masking import masks_of, smoothed_masks


def run(task: Task[ReferenceSettings]) -> None:
    masking, sources = task.settings.masking, task.settings.sources
    with task.writing() as out, task.read("features") as features:
        for item in usable_items(features, out.items):
            magnitude = features.frames(item)
            if task.settings.kind == "ideal":
                truth = np.stack([_true_magnitude(task, item, place) for place in task.settings.truth], axis=1)
                masks = smoothed_masks(masks_of(truth, magnitude, masking), magnitude, masking)
                out.add_frames(item, blocks_of(masks), "frame, source, bin", "share", shares=masking.adds_up)
            else:
                ones = np.broadcast_to(np.ones(1, np.uint8), (len(magnitude), sources, magnitude.shape[1]))
                out.add_frames(item, blocks_of(ones), "frame, source, bin", "share")


def _true_magnitude(task: Task[ReferenceSettings], item: str, place: int) -> Array:
    signal = signal_at(task.settings.sample_rate, wav_path(task.paths("truth")[0], item, place))
    return np.concatenate(list(magnitude_blocks(signal, task.settings.grid)))

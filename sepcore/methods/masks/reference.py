"""What frames the methods: the ideal mask, from the true sources, and a mask that lets everything through."""

import numpy as np

from sepcore.dsp.blocks import Array, blocks_of
from sepcore.dsp.stft import magnitude_blocks
from sepcore.methods.masks.settings import MaskSettings
from sepcore.methods.masks.stage import AXES, Estimates
from sepcore.stage.task import Task, signal_at, usable_items
from sepcore.store.cache import wav_path


def estimates(task: Task[MaskSettings], item: str) -> Estimates:
    """Return the true sources' magnitudes."""

    def magnitude(place: int) -> Array:
        signal = signal_at(task.settings.sample_rate, wav_path(task.paths("truth")[0], item, place))
        return np.concatenate(list(magnitude_blocks(signal, task.settings.grid)))

    truth = np.stack([magnitude(place) for place in task.settings.truth or ()], axis=1)
    return Estimates(truth, task.readers("features")[0].frames(item))


def run_untouched(task: Task[MaskSettings]) -> None:
    (features,) = task.readers("features")
    with task.writing() as out:
        for item in usable_items(features, out.items):
            frames, bins = features.frames(item).shape
            ones = np.broadcast_to(np.ones(1, np.uint8), (frames, task.settings.sources, bins))
            out.add_frames(item, blocks_of(ones), AXES, "share")

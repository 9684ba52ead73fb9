"""The speakers' masks: each stream's mask goes to its source of the moment, and the last source has the rest."""

from functools import partial

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, blocks_of
from sepcore.methods.speakers.embedding import STEP_FRAMES
from sepcore.methods.speakers.settings import SpeakerMaskSettings
from sepcore.stage.task import Task, usable_items


def run(task: Task[SpeakerMaskSettings]) -> None:
    (streams,), (turns,), settings = task.readers("streams"), task.readers("turns"), task.settings
    with task.writing() as out:
        items = usable_items(turns, out.items)
        width = max((turns.items[item]["speakers"] for item in items), default=0)
        if settings.has_rest:
            out.add_array("voices", np.arange(width))
        for item in items:
            masks, found = streams.frames(item), turns.items[item]["speakers"]
            read = partial(speaker_masks, masks, turns.frames(item)[:][..., :width], settings.has_rest)
            out.add_frames(item, task.counted(blocks_of(View(masks.shape, read))), "frame, source, bin", "share")
            if found < settings.most:
                out.items[item]["places"] = [*range(found), *[None] * (width - found), settings.most]


def speaker_masks(streams: Frames, shares: Array, has_rest: bool, start: int, stop: int) -> Array:
    """As they are stored: without the last source. With no source for the rest, the speakers share it."""
    masks, owners = streams[start:stop], shares[np.arange(start, stop) // STEP_FRAMES]
    own = owners[:, 0, :, None] * masks[:, :1] + owners[:, 1, :, None] * masks[:, 1:2]
    if has_rest:
        return own
    claims = np.abs(own) + 1e-6
    return (own + masks[:, 2:] * (claims / claims.sum(1, keepdims=True)))[:, :-1]

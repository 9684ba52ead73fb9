"""The speakers' masks: each stream's mask goes to its source of the moment, and the last source has the rest."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, blocks_of
from sepcore.methods.speakers.embedding import STEP_FRAMES
from sepcore.methods.speakers.evidence import Evidence
from sepcore.methods.speakers.exemplars import Activity, Adaptation
from sepcore.methods.speakers.settings import SpeakerMaskSettings
from sepcore.stage.task import Task, item_signal, usable_items


def run(task: Task[SpeakerMaskSettings]) -> None:
    """Store each item's masks, with as many speakers as the item that has the most."""
    (streams,), (embeddings,), (turns,) = map(task.readers, ("streams", "embeddings", "turns"))
    settings = task.settings
    with task.writing() as out:
        items = usable_items(turns, out.items)
        width = max((turns.items[item]["speakers"] for item in items), default=0)
        if settings.has_rest:
            out.add_array("voices", np.arange(width))
        for item in items:
            shares, found = turns.frames(item)[:][..., :width], turns.items[item]["speakers"]
            signal, evidence = partial(item_signal, task, item), Evidence.read(embeddings, item)
            masks = speaker_masks(signal, streams.frames(item), shares, evidence, task.threads)
            stored = masks if settings.has_rest else map(sharing_the_rest, masks)
            out.add_frames(item, task.counted(stored), "frame, source, bin", "share")
            if found < settings.most:
                out.items[item]["places"] = [*range(found), *[None] * (width - found), settings.most]


def speaker_masks(
    signal: Callable[[], Iterable[Array]], streams: Frames, shares: Array, evidence: Evidence, threads: int = 1
) -> Iterator[Array]:
    """Yield (frame, speaker, bin) blocks of masks, adapted to the recording where speakers overlap.

    `signal` gives the recording's (sample, channel) blocks anew at each call.
    """
    masks = View((len(streams), shares.shape[2], streams.shape[2]), partial(shared_out, streams, shares))
    powers = np.einsum("ts,tsk->tk", evidence.powers[:, :2] / evidence.level, np.square(shares))
    if shares.shape[2] < 2 or not (activity := Activity.of(powers)).overlap.any():
        return blocks_of(masks)

    def levelled() -> Iterator[Array]:
        return (block / np.float32(evidence.level**0.5) for block in signal())

    return Adaptation(levelled(), masks, activity, threads).corrected(levelled())


def shared_out(streams: Frames, shares: Array, start: int, stop: int) -> Array:
    """Share both streams' masks among the speakers, for the frames from `start` to `stop`."""
    masks, by_frame = streams[start:stop], shares[np.arange(start, stop) // STEP_FRAMES]
    return by_frame[:, 0, :, None] * masks[:, :1] + by_frame[:, 1, :, None] * masks[:, 1:2]


def sharing_the_rest(masks: Array) -> Array:
    """Share the rest among the speakers, where it is no source. The last mask is left out, as in any stored masks."""
    claims = np.abs(masks) + 1e-6
    return (masks + (1 - masks.sum(1, keepdims=True)) * (claims / claims.sum(1, keepdims=True)))[:, :-1]

"""The stage `stems`: masks at the model's rate, applied to the audio at its own."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial

import numpy as np

from sepcore.audio.clips import clip_metadata
from sepcore.audio.segments import channel_item
from sepcore.dsp.blocks import Array, Frames, Tape, View, copies_of
from sepcore.dsp.filtering import masked_blocks
from sepcore.dsp.grid import Grid
from sepcore.dsp.resample import resample
from sepcore.methods.masks.settings import StemSettings
from sepcore.stage.task import Task, usable_items
from sepcore.stage.wav import writing_audio
from sepcore.store.artefact import ArtefactReader, Item
from sepcore.store.cache import FILE

# The part of the band that both rates share whose masks also serve what lies above it.
_TOP_BAND = (0.75, 0.92)
# Takes an item, its facts and its (sample, source, channel) blocks to other blocks. It may change the facts' places.
Finish = Callable[[str, Item, Iterator[Array]], Iterator[Array]]

# Takes a recording and its rate, its stems at a lower rate and that rate, and a count of threads, to whole stems.
Widen = Callable[[Iterable[Array], int, Iterable[Array], int, int], Iterator[Array]]


def run(task: Task[StemSettings], widen: Widen | None = None, finish: Finish | None = None) -> None:
    """Write each item's stems. `widen` adds what lies above the model's band. `finish` may change them, or add one."""
    (masks,) = task.readers("masks")
    with writing_audio(task) as out:
        facts: dict[str, Item] = {}
        usable_items(masks, facts)
        for item, clip in task.clips.items():
            parts = _parts(item, facts)
            out.items[item] = facts[item] if parts == [item] else _joined([facts[part] for part in parts])
            if "error" in out.items[item]:
                continue
            info, metadata = task.audio.info(clip), clip_metadata(clip)
            stems_of = partial(_stems, task, masks, widen, item, parts)
            recording = task.audio.blocks(clip)  # The features have recorded any warning.
            blocks = stems_of(0, recording) if parts == [item] else channel_by_channel(recording, len(parts), stems_of)
            with ExitStack() as stack:
                places = out.items[item].get("places") or range(masks.frames(parts[0]).shape[1])
                if finish:
                    places = out.items[item]["places"] = list(places)
                    blocks = finish(item, out.items[item], blocks)
                writers = {
                    column: stack.enter_context(out.wav(item, place, info.rate, info.channels, metadata))
                    for column, place in enumerate(places)
                    if place is not None
                }
                for block in task.counted(blocks, info.rate):
                    for column, writer in writers.items():
                        writer.write(block[:, column])


def _stems(
    task: Task[StemSettings],
    masks: ArtefactReader,
    widen: Widen | None,
    item: str,
    parts: list[str],
    part: int,
    audio: Iterable[Array],
) -> Iterator[Array]:
    settings = task.settings
    return stem_blocks(
        audio,
        task.audio.info(task.clips[item]).rate,
        masks.frames(parts[part]),
        settings.grid,
        settings.sample_rate,
        masks.holds_shares,
        task.threads,
        widen,
    )


def _parts(item: str, known: dict[str, Item]) -> list[str]:
    """The items of masks that serve a recording: its own, or one for each channel."""
    parts = [item] if item in known else []
    while (part := channel_item(item, len(parts))) in known:
        parts.append(part)
    return parts


def _joined(channels: list[Item]) -> Item:
    """A warning names its channel, unless all have it."""
    told = [facts.get("warnings", []) for facts in channels]
    warnings = [
        warning if all(warning in others for others in told) else warning.replace(FILE, f"{FILE}, channel {number}")
        for number, channel_warnings in enumerate(told, start=1)
        for warning in channel_warnings
    ]
    failed = [facts for facts in channels if "error" in facts]
    return (failed or channels)[0] | {"warnings": list(dict.fromkeys(warnings))}


def stem_blocks(
    recording: Iterable[Array],
    rate: int,
    masks: Frames,
    grid: Grid,
    model_rate: int,
    adds_up: bool,
    threads: int = 1,
    widen: Widen | None = None,
) -> Iterator[Array]:
    """Mask a recording's (sample, channel) blocks, and yield (sample, source, channel) blocks at its own rate.

    What lies above the model's band is added by `widen`, or else shared out like the top of that band.
    """
    sources = masks.shape[1]
    if rate == model_rate:
        yield from masked_blocks(recording, masks, grid, threads)
        return
    to_mask, original = copies_of(recording)
    low = masked_blocks(resample(to_mask, rate, model_rate), masks if adds_up else _with_rest(masks), grid, threads)
    if widen and rate > model_rate:
        yield from widen(original, rate, low, model_rate, threads)
        return
    raised = Tape(resample((block.reshape(len(block), -1) for block in low), model_rate, rate))
    frames_a_sample = model_rate / (rate * grid.hop)
    first = 0
    for block in original:
        stems = raised.read(first, first + len(block)).reshape(len(block), -1, block.shape[1])
        beyond = block - np.einsum("tsc->tc", stems)
        positions = np.arange(first, first + len(block)) * frames_a_sample
        shares = _top_band_shares(masks, positions, min(1.0, rate / model_rate))
        for source in range(sources):
            for channel in range(block.shape[1]):
                stems[:, source, channel] += beyond[:, channel] * shares[source]
        yield stems[:, :sources]
        first += len(block)


def _with_rest(masks: Frames) -> Frames:
    """Add a mask for what the others leave, so that it is not mistaken for content above the band."""

    def read(start: int, stop: int) -> Array:
        block = masks[start:stop]
        return np.concatenate([block, 1 - block.sum(1, keepdims=True)], axis=1)

    return View((len(masks), masks.shape[1] + 1, masks.shape[2]), read)


def _top_band_shares(masks: Frames, positions: Array, shared_band: float) -> list[Array]:
    """Each source's mean mask in the top band, at positions counted in frames."""
    start = min(int(positions[0]), len(masks) - 1)
    stop = min(int(positions[-1]) + 2, len(masks))
    low, high = (round(edge * shared_band * (masks.shape[2] - 1)) for edge in _TOP_BAND)
    means = masks[start:stop][:, :, low : high + 1].real.clip(0, 1).mean(2)
    return [np.interp(positions, np.arange(start, stop), shares).astype(np.float32) for shares in means.T]


def channel_by_channel(
    recording: Iterable[Array], channels: int, stems_of: Callable[[int, Iterable[Array]], Iterator[Array]]
) -> Iterator[Array]:
    """Separate each channel by itself. `stems_of` takes a channel's number and its (sample, 1) blocks."""

    def alone(channel: int, blocks: Iterable[Array]) -> Iterator[Array]:
        return stems_of(channel, (block[:, [channel]] for block in blocks))

    first, *others = (alone(*pair) for pair in enumerate(copies_of(recording, channels)))
    tapes, position = list(map(Tape, others)), 0
    for block in first:
        yield np.concatenate([block, *(tape.read(position, position + len(block)) for tape in tapes)], axis=2)
        position += len(block)

"""Stems at the recording's own rate, from masks at the model's."""

from collections.abc import Iterable, Iterator
from itertools import count, tee

import numpy as np

from sepcore.dsp.blocks import Array, Frames, Tape, View, ordered_map
from sepcore.dsp.filtering import Stretch, masked_samples, stretch_for
from sepcore.dsp.resample import resample
from sepcore.parameters.grid import Grid
from sepcore.streaming.features import frames_in_a_block
from sepcore.streaming.whole_band import TopBand, whole_band_blocks

# The part of the band that both rates share whose masks also serve what lies above it.
_TOP_BAND = (0.75, 0.92)


def stem_blocks(
    recording: Iterable[Array],
    rate: int,
    masks: Frames,
    grid: Grid,
    model_rate: int,
    adds_up: bool,
    threads: int = 1,
    top_band: TopBand | None = None,
) -> Iterator[Array]:
    """(sample, channel) blocks in, (sample, source, channel) blocks out, of the same length in all.

    `top_band` is given if the general model has taken some sources for speech.
    """
    if top_band and adds_up and rate > model_rate:
        yield from whole_band_blocks(recording, rate, masks, grid, model_rate, top_band, threads)
        return
    sources = masks.shape[1]
    if rate == model_rate:
        yield from masked_blocks(recording, masks, grid, threads)
        return
    to_mask, original = tee(recording)
    low = masked_blocks(resample(to_mask, rate, model_rate), masks if adds_up else _with_rest(masks), grid, threads)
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


def masked_blocks(signal: Iterable[Array], masks: Frames, grid: Grid, threads: int) -> Iterator[Array]:
    tape = Tape(signal)
    size = frames_in_a_block(grid, masks.shape[1] * tape.read(0, 1).shape[1]) * grid.hop

    def stretches() -> Iterator[tuple[Stretch, int, int]]:
        for first in count(0, size):
            last = tape.length_up_to(first + size)
            if last <= first:
                return
            yield stretch_for(tape, first, last, grid.window), first, last

    return ordered_map(lambda work: masked_samples(work[0], masks, grid, *work[1:]), stretches(), threads)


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
    return [np.interp(positions, np.arange(start, stop), own).astype(np.float32) for own in means.T]

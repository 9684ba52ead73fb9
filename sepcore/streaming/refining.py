"""The refiner applied to a recording: rough masks in, better ones out, on a grid of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, Frames, Tape, View, ordered_map, spans
from sepcore.dsp.filtering import Stretch, masked_samples, stretch_for
from sepcore.dsp.stft import analyse
from sepcore.masks.ratio import hard_masks, normalised, ratio_masks
from sepcore.parameters.grid import Grid
from sepcore.parameters.stages import Supervised
from sepcore.refiner import cues, network
from sepcore.streaming.separation import common_grid

_HALO = cues.REACH + network.REACH
_BLOCK_FRAMES = 2048
_SPECTRUM_VALUES = 2**19


@dataclass(frozen=True)
class Refiner:
    """The grids of the rough masks and of its own, its bands, and the sources behind each of its outputs."""

    rough_grid: Grid
    grid: Grid
    bands: Bands
    groups: Sequence[Sequence[int]]


def refiner_of(settings: Supervised) -> Refiner:
    assert settings.refining
    bands = Bands(settings.grid.bins, settings.refining.knee)
    return Refiner(common_grid(settings), settings.grid, bands, settings.refining.groups)


def with_power(masks: Array, power: float | str) -> Array:
    """Refined masks count as ratios of powers too: 2 leaves them alone, and more makes them harder."""
    if power == 2:
        return masks
    return hard_masks(masks) if power == "hard" else ratio_masks(masks, float(power) / 2)


def rough_cues(signal: Stretch, rough: Frames, refiner: Refiner, start: int, stop: int) -> Array:
    """The cues of frames start..stop. Spectra are made a few frames at a time, and only their bands are kept."""
    grid, sources = refiner.grid, len(refiner.groups)
    grouped = View(rough.shape, lambda a, b: _grouped(rough[a:b], refiner.groups))
    levelled = Stretch(signal.first, signal.samples / (np.abs(signal.samples).max() or 1))
    means = []
    for a, b in spans(stop - start, max(32, _SPECTRUM_VALUES // (grid.fft * sources))):
        frames = range(start + a - cues.MARGIN, start + b + cues.MARGIN)
        means.append(cues.band_means(_rough_stems(levelled, grouped, frames, refiner), grid, refiner.bands))
    return cues.cues_of(np.concatenate(means, axis=1), sources)


def _rough_stems(signal: Stretch, masks: Frames, frames: range, refiner: Refiner) -> Iterator[Array]:
    """(sample, source) under those of the refiner's frames, a channel at a time."""
    first, last = refiner.grid.samples_of(frames.start, frames.stop)
    for channel in signal.samples.T:
        yield masked_samples(Stretch(signal.first, channel[:, None]), masks, refiner.rough_grid, first, last)[..., 0]


def _grouped(masks: Array, groups: Sequence[Sequence[int]]) -> Array:
    return normalised(np.stack([sum(masks[:, source] for source in group) for group in groups], axis=1))


def refined_blocks(
    signal: Iterable[Array],
    rough_blocks: Iterable[Array],
    weights: network.Weights,
    refiner: Refiner,
    threads: int = 1,
) -> Iterator[Array]:
    """(sample, channel) blocks and rough (frame, source, bin) masks in, refined masks out."""
    tape, rough_tape, grid = Tape(signal), Tape(rough_blocks), refiner.grid
    reach = refiner.rough_grid.window
    # Cues grow with the sources. Blocks start on a whole patch, so that their size changes no result.
    block_frames = max(_BLOCK_FRAMES // len(refiner.groups), 128) // network.PATCH * network.PATCH

    def pieces() -> Iterator[tuple[Stretch, Frames, range, range]]:
        start = 0
        while True:
            ahead = start + block_frames + _HALO
            count = min(ahead, grid.frame_count(tape.length_up_to(ahead * grid.hop)))
            if count <= start:
                return
            seen, wanted = range(max(start - _HALO, 0), count), range(start, min(start + block_frames, count))
            first, last = grid.samples_of(seen.start - cues.MARGIN, seen.stop + cues.MARGIN)
            yield stretch_for(tape, first, last, reach), _held(rough_tape, refiner, first, last), seen, wanted
            start += block_frames

    return ordered_map(lambda piece: _refined(*piece, weights, refiner), pieces(), threads)


def _held(rough: Tape, refiner: Refiner, first: int, last: int) -> Frames:
    """The rough masks over samples first..last, read now so that any thread can use them later."""
    grid = refiner.rough_grid
    count = rough.length_up_to((last + grid.window) // grid.hop + 1)
    start, stop = grid.frames_over(first, last, count)
    block = rough.read(start, stop)
    return View((count, *block.shape[1:]), lambda a, b: block[a - start : b - start])


def _refined(
    signal: Stretch, rough: Frames, seen: range, wanted: range, weights: network.Weights, refiner: Refiner
) -> Array:
    near = range(max(wanted.start - network.REACH, 0), min(wanted.stop + network.REACH, seen.stop))
    block = rough_cues(signal, rough, refiner, seen.start, seen.stop)[_within(near, seen)]
    shares = refiner.bands.spread(network.forward(weights, block).masks[_within(wanted, near)].swapaxes(1, 2))
    masks = np.empty((len(wanted), rough.shape[1], refiner.grid.bins), np.float32)
    for place, group in enumerate(refiner.groups):
        among = _rough_shares(signal, rough, group, wanted, refiner) if len(group) > 1 else 1
        masks[:, group] = shares[:, place, None] * among
    return masks


def _within(inner: range, outer: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


def _rough_shares(signal: Stretch, rough: Frames, group: Sequence[int], frames: range, refiner: Refiner) -> Array:
    """The refiner cannot tell apart sources that it has no examples of, so their rough stems divide their share."""
    own = View(rough.shape, lambda start, stop: rough[start:stop][:, group])
    stems = _rough_stems(signal, own, frames, refiner)
    return ratio_masks(np.asarray(sum(np.abs(analyse(stem, refiner.grid)) for stem in stems)), 2)

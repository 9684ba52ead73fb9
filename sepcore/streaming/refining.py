"""The refiner applied to a recording: rough masks in, better ones out, on a grid of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, Frames, Tape, View, ordered_map, spans
from sepcore.dsp.downmix import common_direction
from sepcore.dsp.filtering import Stretch, masked_samples, stretch_for
from sepcore.dsp.stft import analyse
from sepcore.masks.ratio import hard_masks, normalised, ratio_masks, real_shares
from sepcore.parameters.grid import Grid
from sepcore.parameters.stages import Supervised
from sepcore.refiner import cues, general, network
from sepcore.streaming.separation import common_grid

_HALO = cues.REACH + network.REACH
_BLOCK_FRAMES = 4096
_SPECTRUM_VALUES = 2**19


@dataclass(frozen=True)
class Refiner:
    """The grids of the rough masks and of its own, its bands, and the sources behind each of its outputs.

    `voices` are the outputs that are speech. If there are any, a signal's channels are followed by as many that hold
    the general model's voice. Rough masks may come in `rough_bands`.
    """

    rough_grid: Grid
    grid: Grid
    bands: Bands
    groups: Sequence[Sequence[int]]
    voices: Sequence[int] = ()
    rough_bands: Bands | None = None

    @property
    def speaking_sources(self) -> list[int]:
        return [source for voice in self.voices for source in self.groups[voice]]


def refiner_of(settings: Supervised, voices: Sequence[int] = ()) -> Refiner:
    assert settings.refining
    bands = Bands(settings.grid.bins, settings.refining.knee)
    rough_grid = common_grid(settings)
    rough_bands = Bands(rough_grid.bins, settings.knee) if settings.knee else None
    return Refiner(rough_grid, settings.grid, bands, settings.refining.groups, voices, rough_bands)


def with_power(masks: Array, power: float | str) -> Array:
    """Refined masks count as ratios of powers too: 2 leaves them alone, and more makes them harder."""
    if power == 2:
        return masks
    masks = real_shares(masks)
    return hard_masks(masks) if power == "hard" else ratio_masks(masks, float(power) / 2)


def rough_cues(signal: Stretch, rough: Frames, refiner: Refiner, seen: range, wanted: range) -> tuple[Array, Array]:
    """The cues of some of the frames `seen`, and their `general.voice_ratio`.

    Spectra are made a few frames at a time, and only their bands are kept.
    """
    grid, sources = refiner.grid, len(refiner.groups)
    grouped = View(rough.shape, lambda a, b: _grouped(rough[a:b], refiner.groups))
    levelled = Stretch(signal.first, np.divide(signal.samples.T, np.abs(signal.samples).max() or 1, order="C").T)
    means = np.empty((cues.measure_count(sources, bool(refiner.voices)), len(seen), len(refiner.bands)), np.float32)
    ratio = np.empty((len(seen), grid.bins if refiner.voices else 0), np.complex64)
    for a, b in spans(len(seen), max(32, _SPECTRUM_VALUES // (grid.fft * sources))):
        stems = _rough_stems(
            levelled, grouped, range(seen.start + a - cues.MARGIN, seen.start + b + cues.MARGIN), refiner
        )
        means[:, a:b], ratio[a:b] = cues.band_means(stems, grid, refiner.bands, refiner.voices)
    within = _within(wanted, seen)
    return cues.cues_of(means, sources, bool(refiner.voices), within), ratio[within]


def _rough_stems(signal: Stretch, masks: Frames, frames: range, refiner: Refiner) -> Iterator[Array]:
    """(sample, source and then any general voice) under those of the refiner's frames, a channel at a time."""
    first, last = refiner.grid.samples_of(frames.start, frames.stop)
    channels = signal.samples.shape[1] // (2 if refiner.voices else 1)

    @cache
    def in_bins(start: int, stop: int) -> Array:
        block, bands = masks[start:stop], refiner.rough_bands
        block = block.astype(np.complex64)
        return bands.spread(block) if bands and block.shape[2] < bands.bins else block

    spread = View((*masks.shape[:2], refiner.rough_grid.bins), in_bins)
    for channel in range(channels):
        own = Stretch(signal.first, signal.samples[:, channel::channels])
        stems = masked_samples(Stretch(own.first, own.samples[:, :1]), spread, refiner.rough_grid, first, last)[..., 0]
        yield np.vstack([stems.T, own.part(first, last)[:, 1]]).T if refiner.voices else stems


def _grouped(masks: Array, groups: Sequence[Sequence[int]]) -> Array:
    return normalised(np.stack([sum(masks[:, source] for source in group) for group in groups], axis=1))


def refined_blocks(
    signal: Iterable[Array],
    rough_blocks: Iterable[Array],
    weights: network.Weights,
    refiner: Refiner,
    threads: int = 1,
    lean: Callable[[range], Array] | None = None,
) -> Iterator[Array]:
    """(sample, channel) blocks and rough (frame, source, bin) masks in, refined masks out.

    With the general model they are complex, and `lean` says for each frame how much more to rely on that, 0 to 1.
    """
    tape, rough_tape, grid = Tape(signal), Tape(rough_blocks), refiner.grid
    reach = refiner.rough_grid.window
    # Memory grows with sources and channels. Blocks start on a whole patch, so that their size changes no result.
    bulk = len(refiner.groups) * (1 if tape.read(0, 1).shape[1] <= 4 else 2)
    block_frames = max(_BLOCK_FRAMES // bulk, 128) // network.PATCH * network.PATCH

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

    return ordered_map(lambda piece: _refined(*piece, weights, refiner, lean), pieces(), threads)


def _held(rough: Tape, refiner: Refiner, first: int, last: int) -> Frames:
    """The rough masks over samples first..last, read now so that any thread can use them later."""
    grid = refiner.rough_grid
    count = rough.length_up_to((last + grid.window) // grid.hop + 1)
    start, stop = grid.frames_over(first, last, count)
    block = rough.read(start, stop)
    return View((count, *block.shape[1:]), lambda a, b: block[a - start : b - start])


def _refined(
    signal: Stretch,
    rough: Frames,
    seen: range,
    wanted: range,
    weights: network.Weights,
    refiner: Refiner,
    lean: Callable[[range], Array] | None,
) -> Array:
    near = range(max(wanted.start - network.REACH, 0), min(wanted.stop + network.REACH, seen.stop))
    signal = _in_fewest_channels(signal, refiner)
    block, ratio = rough_cues(signal, rough, refiner, seen, near)
    outputs, ratio = network.predict(weights, block)[_within(wanted, near)], ratio[_within(wanted, near)]
    del block
    shares = _gated(outputs, lean(wanted), ratio, refiner) if lean else refiner.bands.spread(outputs.swapaxes(1, 2))
    if [list(group) for group in refiner.groups] == [[source] for source in range(rough.shape[1])]:
        return shares
    masks = np.empty((len(wanted), rough.shape[1], refiner.grid.bins), shares.dtype)
    for place, group in enumerate(refiner.groups):
        among = _rough_shares(signal, rough, group, wanted, refiner) if len(group) > 1 else 1
        masks[:, group] = shares[:, place, None] * among
    return masks


def _in_fewest_channels(signal: Stretch, refiner: Refiner) -> Stretch:
    """Each channel's cues take long. A refiner with no voices may be of format 1, whose stems must not change."""
    if not refiner.voices or signal.samples.shape[1] == 2:
        return signal
    mixture, voice = np.hsplit(signal.samples, 2)
    direction = common_direction(mixture, voice, refiner.grid)
    if direction is None:
        return signal
    return Stretch(signal.first, np.stack([mixture @ direction, voice @ direction], axis=1))


def _gated(outputs: Array, lean: Array, ratio: Array, refiner: Refiner) -> Array:
    """Complex (frame, output, bin) masks, from the network's outputs and the general model's mask."""
    sources, kept = len(refiner.groups), (1 - lean.astype(np.float32))[:, None]
    within_sides = general.within_sides(outputs, general.sides_of(refiner.voices, sources))[0]
    through = 1 - kept * (1 - outputs[..., -1])
    masks = np.empty((len(outputs), sources, refiner.grid.bins), np.complex64)
    for place in range(sources):
        own, gated = kept * outputs[..., place], through * within_sides[..., place]
        if place not in refiner.voices:
            # The rest's mask is one less the voice's.
            own, gated = own + gated, -gated
        np.multiply(ratio, refiner.bands.spread(gated), out=masks[:, place])
        masks.real[:, place] += refiner.bands.spread(own)
    return masks


def _within(inner: range, outer: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


def _rough_shares(signal: Stretch, rough: Frames, group: Sequence[int], frames: range, refiner: Refiner) -> Array:
    """The refiner cannot tell apart sources that it has no examples of, so their rough stems divide their share."""
    own = View(rough.shape, lambda start, stop: rough[start:stop][:, group])
    stems = (columns[:, : len(group)] for columns in _rough_stems(signal, own, frames, refiner))
    return ratio_masks(np.asarray(sum(np.abs(analyse(stem, refiner.grid)) for stem in stems)), 2)

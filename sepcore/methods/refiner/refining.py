"""The refiner applied to a recording: initial masks in, better ones out, on a grid of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array, Frames, Tape, View, ordered_map, spans
from sepcore.dsp.filtering import Segment, masked_samples, segment_for
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse, spectra_of, taper
from sepcore.methods.masks.ratio import normalised, ratio_masks
from sepcore.methods.masks.supervised import common_grid
from sepcore.methods.refiner import features, network
from sepcore.methods.refiner.loss import sides_of, within_sides
from sepcore.methods.refiner.settings import Refined

_HALO = features.REACH + network.REACH
_BLOCK_FRAMES = 4096
_SPECTRUM_VALUES = 2**19
_MOST_FRAMES = 64
# Above this, a refiner's stems score within about 0.1 dB of those from every channel.
_LEAST_KEPT = 0.95


@dataclass(frozen=True)
class Refiner:
    """The grids of the initial masks and of its own, its bands, and the sources behind each of its outputs.

    `voices` are the outputs that are speech. If there are any, a signal's channels are followed by as many that hold
    the pretrained model's voice. Initial masks may come in `initial_bands`.
    """

    initial_grid: Grid
    grid: Grid
    bands: Bands
    groups: Sequence[Sequence[int]]
    voices: Sequence[int] = ()
    initial_bands: Bands | None = None

    @property
    def speaking_sources(self) -> list[int]:
        return [source for voice in self.voices for source in self.groups[voice]]


def refiner_of(settings: Refined, voices: Sequence[int] = ()) -> Refiner:
    """Build the refiner's grids and bands from a stage's settings."""
    bands = Bands(settings.grid.bins, settings.refining.knee)
    initial_grid = common_grid(settings)
    initial_bands = Bands(initial_grid.bins, settings.knee) if settings.knee else None
    return Refiner(initial_grid, settings.grid, bands, settings.refining.groups, voices, initial_bands)


def input_features(
    signal: Segment, initial: Frames, refiner: Refiner, seen: range, wanted: range
) -> tuple[Array, Array]:
    """Compute the features and the `voice_ratio` of the `wanted` frames, which lie within those `seen`.

    Spectra are made a few frames at a time, and only their bands are kept.
    """
    grid, sources = refiner.grid, len(refiner.groups)
    grouped = View(initial.shape, lambda a, b: _grouped(initial[a:b], refiner.groups))
    levelled = Segment(signal.first, np.divide(signal.samples.T, np.abs(signal.samples).max() or 1, order="C").T)
    means = np.empty((features.measure_count(sources, bool(refiner.voices)), len(seen), len(refiner.bands)), np.float32)
    ratio = np.empty((len(seen), grid.bins if refiner.voices else 0), np.complex64)
    for a, b in spans(len(seen), max(32, _SPECTRUM_VALUES // (grid.fft * sources))):
        stems = _initial_stems(
            levelled, grouped, range(seen.start + a - features.MARGIN, seen.start + b + features.MARGIN), refiner
        )
        means[:, a:b], ratio[a:b] = features.band_means(stems, grid, refiner.bands, refiner.voices)
    within = _within(wanted, seen)
    return features.features_of(means, sources, bool(refiner.voices), within), ratio[within]


def _initial_stems(signal: Segment, masks: Frames, frames: range, refiner: Refiner) -> Iterator[Array]:
    """(sample, source and then any pretrained voice) under those of the refiner's frames, a channel at a time."""
    first, last = refiner.grid.samples_of(frames.start, frames.stop)
    channels = signal.samples.shape[1] // (2 if refiner.voices else 1)

    @cache
    def in_bins(start: int, stop: int) -> Array:
        block, bands = masks[start:stop], refiner.initial_bands
        block = block.astype(np.complex64)
        return bands.spread(block) if bands and block.shape[2] < bands.bins else block

    spread = View((*masks.shape[:2], refiner.initial_grid.bins), in_bins)
    for channel in range(channels):
        mixture = Segment(signal.first, signal.samples[:, channel : channel + 1])
        stems = masked_samples(mixture, spread, refiner.initial_grid, first, last)[..., 0]
        if refiner.voices:
            voice = Segment(signal.first, signal.samples[:, channels + channel]).part(first, last)
            stems = np.vstack([stems.T, voice]).T
        yield stems


def _grouped(masks: Array, groups: Sequence[Sequence[int]]) -> Array:
    return normalised(np.stack([sum(masks[:, source] for source in group) for group in groups], axis=1))


def refined_blocks(
    signal: Iterable[Array],
    initial_blocks: Iterable[Array],
    weights: network.Weights,
    refiner: Refiner,
    threads: int = 1,
    lean: Callable[[range], Array] | None = None,
) -> Iterator[Array]:
    """Refine the initial (frame, source, bin) masks of a signal's (sample, channel) blocks.

    With the pretrained model they are complex, and `lean` says for each frame how much more to rely on that, 0 to 1.
    """
    tape, initial_tape, grid = Tape(signal), Tape(initial_blocks), refiner.grid
    reach = refiner.initial_grid.window
    # Memory grows with sources and channels. Blocks start on a whole patch, so that their size changes no result.
    bulk = len(refiner.groups) * (1 if tape.read(0, 1).shape[1] <= 4 else 2)
    block_frames = max(_BLOCK_FRAMES // bulk, 128) // network.PATCH * network.PATCH

    def pieces() -> Iterator[tuple[Segment, Frames, range, range]]:
        start = 0
        while True:
            ahead = start + block_frames + _HALO
            count = min(ahead, grid.frame_count(tape.length_up_to(ahead * grid.hop)))
            if count <= start:
                return
            seen, wanted = range(max(start - _HALO, 0), count), range(start, min(start + block_frames, count))
            first, last = grid.samples_of(seen.start - features.MARGIN, seen.stop + features.MARGIN)
            yield segment_for(tape, first, last, reach), _held(initial_tape, refiner, first, last), seen, wanted
            start += block_frames

    return ordered_map(lambda piece: _refined(*piece, weights, refiner, lean), pieces(), threads)


def _held(initial: Tape, refiner: Refiner, first: int, last: int) -> Frames:
    """The initial masks over samples first..last, read now so that any thread can use them later."""
    grid = refiner.initial_grid
    count = initial.length_up_to((last + grid.window) // grid.hop + 1)
    start, stop = grid.frames_over(first, last, count)
    block = initial.read(start, stop)
    return View((count, *block.shape[1:]), lambda a, b: block[a - start : b - start])


def _refined(
    signal: Segment,
    initial: Frames,
    seen: range,
    wanted: range,
    weights: network.Weights,
    refiner: Refiner,
    lean: Callable[[range], Array] | None,
) -> Array:
    near = range(max(wanted.start - network.REACH, 0), min(wanted.stop + network.REACH, seen.stop))
    signal = _in_fewest_channels(signal, refiner)
    block, ratio = input_features(signal, initial, refiner, seen, near)
    outputs, ratio = network.forward(weights, block).masks[_within(wanted, near)], ratio[_within(wanted, near)]
    del block
    shares = _gated(outputs, lean(wanted), ratio, refiner) if lean else refiner.bands.spread(outputs.swapaxes(1, 2))
    if [list(group) for group in refiner.groups] == [[source] for source in range(initial.shape[1])]:
        return shares
    masks = np.empty((len(wanted), initial.shape[1], refiner.grid.bins), shares.dtype)
    for place, group in enumerate(refiner.groups):
        among = _initial_shares(signal, initial, group, wanted, refiner) if len(group) > 1 else 1
        masks[:, group] = shares[:, place, None] * among
    return masks


def _in_fewest_channels(signal: Segment, refiner: Refiner) -> Segment:
    """Each channel's features take long. A refiner with no voices may be of format 1, whose stems must not change."""
    if not refiner.voices or signal.samples.shape[1] == 2:
        return signal
    mixture, voice = np.hsplit(signal.samples, 2)
    direction = common_direction(mixture, voice, refiner.grid)
    if direction is None:
        return signal
    return Segment(signal.first, np.stack([mixture @ direction, voice @ direction], axis=1))


def _gated(outputs: Array, lean: Array, ratio: Array, refiner: Refiner) -> Array:
    """Complex (frame, output, bin) masks, from the network's outputs and the pretrained model's mask."""
    sources, kept = len(refiner.groups), (1 - lean.astype(np.float32))[:, None]
    within = within_sides(outputs, sides_of(refiner.voices, sources))[0]
    through = 1 - kept * (1 - outputs[..., -1])
    masks = np.empty((len(outputs), sources, refiner.grid.bins), np.complex64)
    for place in range(sources):
        direct, gated = kept * outputs[..., place], through * within[..., place]
        if place not in refiner.voices:
            # The rest's mask is one less the voice's.
            direct, gated = direct + gated, -gated
        np.multiply(ratio, refiner.bands.spread(gated), out=masks[:, place])
        masks.real[:, place] += refiner.bands.spread(direct)
    return masks


def _within(inner: range, outer: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


def _initial_shares(signal: Segment, initial: Frames, group: Sequence[int], frames: range, refiner: Refiner) -> Array:
    """The refiner cannot tell apart sources with no examples, so their initial estimates divide their share."""
    of_group = View(initial.shape, lambda start, stop: initial[start:stop][:, group])
    stems = (columns[:, : len(group)] for columns in _initial_stems(signal, of_group, frames, refiner))
    return ratio_masks(np.asarray(sum(np.abs(analyse(stem, refiner.grid)) for stem in stems)), 2)


def common_direction(mixture: Array, voice: Array, grid: Grid) -> Array | None:
    """Find weights that mix (sample, channel) audio into one channel.

    None if that would lose part of the voice or of the rest, however quiet either is.
    """
    step = max(len(mixture) // _MOST_FRAMES, grid.hop)
    whole, spoken = (sliding_window_view(part, grid.window, axis=0)[::step] for part in (mixture, voice))
    parts = np.stack([spoken, whole - spoken])
    spectra = spectra_of(parts / (np.abs(parts).max() or np.float32(1)), taper(grid), grid.fft)
    # Bins count by magnitude, not power, so that a bass in the centre does not hide a wide treble.
    weighted = spectra / (np.linalg.norm(spectra, axis=2, keepdims=True) + TINY)
    spreads = (weighted @ spectra.conj().swapaxes(2, 3)).real.sum(1)
    spreads /= np.einsum("pcc->p", spreads)[:, None, None] + TINY
    direction = np.linalg.eigh(spreads.sum(0))[1][:, -1]
    return direction if (spreads @ direction @ direction).min() > _LEAST_KEPT else None

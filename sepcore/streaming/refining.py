"""The refiner applied to a recording: rough masks in, better ones out, on a grid of its own."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array, Frames, Tape, View, ordered_map, spans
from sepcore.dsp.filtering import Stretch, masked_samples, stretch_for
from sepcore.dsp.stft import analyse
from sepcore.masks.ratio import hard_masks, normalised, ratio_masks, real_shares
from sepcore.parameters.grid import Grid
from sepcore.parameters.stages import Supervised
from sepcore.refiner import cues, general, network
from sepcore.streaming.separation import common_grid

_HALO = cues.REACH + network.REACH
_BLOCK_FRAMES = 2048
_SPECTRUM_VALUES = 2**19


@dataclass(frozen=True)
class Refiner:
    """The grids of the rough masks and of its own, its bands, and the sources behind each of its outputs.

    `voices` are the outputs that are speech. If there are any, a signal's channels are followed by as many that hold
    the general model's voice.
    """

    rough_grid: Grid
    grid: Grid
    bands: Bands
    groups: Sequence[Sequence[int]]
    voices: Sequence[int] = ()

    @property
    def speaking_sources(self) -> list[int]:
        return [source for voice in self.voices for source in self.groups[voice]]


def refiner_of(settings: Supervised, voices: Sequence[int] = ()) -> Refiner:
    assert settings.refining
    bands = Bands(settings.grid.bins, settings.refining.knee)
    return Refiner(common_grid(settings), settings.grid, bands, settings.refining.groups, voices)


def with_power(masks: Array, power: float | str) -> Array:
    """Refined masks count as ratios of powers too: 2 leaves them alone, and more makes them harder."""
    if power == 2:
        return masks
    masks = real_shares(masks)
    return hard_masks(masks) if power == "hard" else ratio_masks(masks, float(power) / 2)


def rough_cues(signal: Stretch, rough: Frames, refiner: Refiner, start: int, stop: int) -> Array:
    """The cues of frames start..stop. Spectra are made a few frames at a time, and only their bands are kept."""
    grid, sources = refiner.grid, len(refiner.groups)
    grouped = View(rough.shape, lambda a, b: _grouped(rough[a:b], refiner.groups))
    levelled = Stretch(signal.first, signal.samples / (np.abs(signal.samples).max() or 1))
    means = []
    for a, b in spans(stop - start, max(32, _SPECTRUM_VALUES // (grid.fft * sources))):
        frames = range(start + a - cues.MARGIN, start + b + cues.MARGIN)
        means.append(
            cues.band_means(_rough_stems(levelled, grouped, frames, refiner), grid, refiner.bands, refiner.voices)
        )
    return cues.cues_of(np.concatenate(means, axis=1), sources, bool(refiner.voices))


def _rough_stems(signal: Stretch, masks: Frames, frames: range, refiner: Refiner) -> Iterator[Array]:
    """(sample, source and then any general voice) under those of the refiner's frames, a channel at a time."""
    first, last = refiner.grid.samples_of(frames.start, frames.stop)
    channels = signal.samples.shape[1] // (2 if refiner.voices else 1)
    for channel in range(channels):
        own = Stretch(signal.first, signal.samples[:, channel::channels])
        stems = masked_samples(Stretch(own.first, own.samples[:, :1]), masks, refiner.rough_grid, first, last)[..., 0]
        yield np.hstack([stems, own.part(first, last)[:, 1:]]) if refiner.voices else stems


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
    block = rough_cues(signal, rough, refiner, seen.start, seen.stop)[_within(near, seen)]
    outputs = network.predict(weights, block)[_within(wanted, near)]
    if lean:
        shares = _gated(
            outputs, lean(wanted), signal.part(*refiner.grid.samples_of(wanted.start, wanted.stop)), refiner
        )
    else:
        shares = refiner.bands.spread(outputs.swapaxes(1, 2))
    masks = np.empty((len(wanted), rough.shape[1], refiner.grid.bins), shares.dtype)
    for place, group in enumerate(refiner.groups):
        among = _rough_shares(signal, rough, group, wanted, refiner) if len(group) > 1 else 1
        masks[:, group] = shares[:, place, None] * among
    return masks


def _gated(outputs: Array, lean: Array, samples: Array, refiner: Refiner) -> Array:
    """Complex (frame, output, bin) masks, from the network's outputs and the samples of their frames."""
    samples, sources = samples / (np.abs(samples).max() or 1), len(refiner.groups)
    size = max(32, _SPECTRUM_VALUES // (refiner.grid.fft * samples.shape[1]))
    runs = (
        samples[a * refiner.grid.hop : (b - 1) * refiner.grid.hop + refiner.grid.window]
        for a, b in spans(len(outputs), size)
    )
    ratio = np.vstack([general.voice_ratio(*np.split(analyse(run, refiner.grid), 2, axis=1)) for run in runs])
    kept = (1 - lean.astype(np.float32))[:, None, None]
    gated = (1 - kept * (1 - outputs[..., -1:])) * general.within_sides(
        outputs, general.sides_of(refiner.voices, sources)
    )[0]
    own, gated = (refiner.bands.spread(shares.swapaxes(1, 2)) for shares in (kept * outputs[..., :-1], gated))
    return own + gated * np.stack([ratio if place in refiner.voices else 1 - ratio for place in range(sources)], axis=1)


def _within(inner: range, outer: range) -> slice:
    return slice(inner.start - outer.start, inner.stop - outer.start)


def _rough_shares(signal: Stretch, rough: Frames, group: Sequence[int], frames: range, refiner: Refiner) -> Array:
    """The refiner cannot tell apart sources that it has no examples of, so their rough stems divide their share."""
    own = View(rough.shape, lambda start, stop: rough[start:stop][:, group])
    stems = (columns[:, : len(group)] for columns in _rough_stems(signal, own, frames, refiner))
    return ratio_masks(np.asarray(sum(np.abs(analyse(stem, refiner.grid)) for stem in stems)), 2)

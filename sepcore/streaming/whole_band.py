"""Stems of speech whose rate is above the model's, masked at that rate so that the top band is cleaned too."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.compiled.switch import compiled_loops
from sepcore.dsp.blocks import TINY, Array, Frames, Tape, ordered_map, spans
from sepcore.dsp.stft import spectra_of, taper
from sepcore.masks.top_band import top_masks
from sepcore.parameters.grid import Grid

# Resampling to the model's rate leaves this share of its band whole.
_WHOLE = 0.92
# Tones over more of the top band than this are music, and cutting them all would dull the voice.
_MOST_TONAL = 0.1
# About ten seconds, in which to find pauses; fewer frames for many channels, to keep memory flat.
_FEWEST_FRAMES, _MOST_FRAMES, _VALUES_IN_A_BLOCK = 32, 640, 2**22
_VALUES_IN_CACHE = 2**18


@dataclass(frozen=True)
class TopBand:
    """The sources that are speech, and from and to which frequency the others' examples hold tones."""

    voices: Sequence[int]
    tones: Sequence[Sequence[float]]


def whole_band_blocks(
    recording: Iterable[Array],
    rate: int,
    masks: Frames,
    grid: Grid,
    model_rate: int,
    top_band: TopBand,
    threads: int = 1,
) -> Iterator[Array]:
    """(sample, channel) blocks in, (sample, source, channel) blocks out, which add up to them."""
    tape, ratio = Tape(recording), rate / model_rate
    own = replace(grid, window=_quick_length(grid.window * ratio))
    # Where each of the recording's bins lies among the model's.
    bins = np.arange(own.window // 2 + 1) * (ratio * grid.fft / own.window)
    bins = bins[bins <= _WHOLE * (grid.bins - 1)]
    hertz = np.fft.rfftfreq(own.window, 1 / rate)[len(bins) :, None]
    lows, highs = np.reshape(top_band.tones, (-1, 2)).T
    is_tone = ((hertz >= lows) & (hertz <= highs)).any(1)
    is_tone &= is_tone.mean() < _MOST_TONAL
    most = _VALUES_IN_A_BLOCK // (own.window * tape.read(0, 1).shape[1] * (masks.shape[1] - 1))
    # Blocks of one size, so that the last is not too short to hold a pause.
    size = -(-len(masks) // -(-len(masks) // min(max(most, _FEWEST_FRAMES), _MOST_FRAMES)))

    def pieces() -> Iterator[tuple[Array, Array, Array, int, int]]:
        for start, stop in spans(len(masks), size):
            firsts = np.rint(np.arange(start, stop + 1) * (grid.hop * ratio)).astype(int) - own.window // 2
            last = firsts[-2] + own.window
            length = tape.length_up_to(last)
            finished = length if stop == len(masks) else min(firsts[-1], length)
            yield tape.read(firsts[0], last), firsts[:-1] - firsts[0], masks[start:stop], firsts[0], finished

    def masked(piece: tuple[Array, Array, Array, int, int]) -> tuple[Array, Array, int, int]:
        samples, offsets, block, first, finished = piece
        return samples, _masked(samples, offsets, _at(block, bins), own, top_band.voices, is_tone), first, finished

    tail = None
    for samples, added, first, finished in ordered_map(masked, pieces(), threads):
        if tail is not None:
            added[:, : tail.shape[1]] += tail
        done, tail = slice(max(-first, 0), max(finished - first, 0)), added[:, max(finished - first, 0) :]
        if done.stop > done.start:
            # Each stem lies whole in memory, as its file will hold it.
            stems = np.empty((masks.shape[1], done.stop - done.start, samples.shape[1]), np.float32)
            weight = added[-1, done] + TINY
            for row, total in enumerate(added[:-1, done]):
                np.divide(total, weight, out=stems[row // samples.shape[1], :, row % samples.shape[1]])
            np.subtract(samples[done], stems[:-1].sum(0), out=stems[-1])
            yield stems.swapaxes(0, 1)


def _masked(samples: Array, offsets: Array, masks: Array, grid: Grid, voices: Sequence[int], is_tone: Array) -> Array:
    """Frames overlapped and added: a row for each channel of each source but the last, and one for their weights."""
    peak, window = np.abs(samples).max() or np.float32(1), taper(grid)
    frames = sliding_window_view(np.ascontiguousarray(samples.T), grid.window, axis=1).swapaxes(0, 1)
    runs = list(spans(len(offsets), max(_VALUES_IN_CACHE // frames[0].size, 1)))
    spectra = [spectra_of(frames[offsets[a:b]], window / peak, grid.window) for a, b in runs]
    power = np.vstack([np.square(np.abs(own)).sum(1) for own in spectra])
    top = top_masks(power, masks, voices, is_tone)
    added = np.zeros(((masks.shape[1] - 1) * samples.shape[1] + 1, len(samples)), np.float32)
    for (a, b), own in zip(runs, spectra, strict=True):
        whole = np.concatenate([masks[a:b, :-1], top[a:b, :-1]], axis=2, dtype=np.complex64)
        masked = np.fft.irfft(own[:, None] * whole[:, :, None], grid.window).reshape(b - a, -1, grid.window)
        _overlap_add(masked, window * peak, offsets[a:b], added[:-1])
        _overlap_add(np.tile(window, (b - a, 1, 1)), window, offsets[a:b], added[-1:])
    return added


def _overlap_add(frames: Array, window: Array, offsets: Array, added: Array) -> None:
    """Adds (frame, row, sample) frames under a window to the rows."""
    if loops := compiled_loops():
        loops.overlap_add(frames, window, offsets, added)
        return
    for frame, offset in zip(frames * window, offsets.tolist(), strict=True):
        added[:, offset : offset + len(window)] += frame


def _at(masks: Array, bins: Array) -> Array:
    below = bins.astype(int)
    if not (beyond := (bins - below).astype(np.float32)).any():
        return np.take(masks, below, axis=-1)
    return masks[..., below] * (1 - beyond) + masks[..., below + 1] * beyond


def _quick_length(near: float) -> int:
    """The nearest even length with no large prime factor."""
    nearby = (2 * (round(near / 2) + sign * step) for step in count() for sign in (1, -1))
    return next(length for length in nearby if pow(2 * 3 * 5 * 7 * 11, 32, length) == 0)

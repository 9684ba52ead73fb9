"""What lies above a model's band, in a recording of speech, which is masked at its own rate to clean that too.

What is steady there, and so also sounds in the pauses, is no voice, and nor is a tone that the background's
examples hold. What is left is shared out like the top of the model's band.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import TINY, Array, Frames, Tape, ordered_map, spans
from sepcore.dsp.compiling import use_kernels
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import spectra_of, taper

# Of the frames, those with the least voice.
_PAUSES = 0.15
# Smoothed power this many times the steady level is beyond what a hiss reaches by chance.
_STANDS_OUT = (1.9, 2.7)
_STEADY_MARGIN = 1.5
# Resampling to the model's rate leaves this share of its band whole.
_WHOLE = 0.92
# Tones over more of the top band than this are music, and cutting them all would dull the voice.
_MOST_TONAL = 0.1
# About ten seconds, in which to find pauses; fewer frames for many channels, to keep memory flat.
_FEWEST_FRAMES, _MOST_FRAMES, _VALUES_IN_A_BLOCK = 32, 640, 2**22
_VALUES_IN_CACHE = 2**18


def top_masks(power: Array, masks: Array, voices: Sequence[int], is_tone: Array) -> Array:
    """(frame, source, bin) shares of the bins that `masks` do not reach, and which `is_tone` marks or not.

    `power` is (frame, bin), for all bins.
    """
    known = masks.shape[2]
    is_voice = np.isin(np.arange(masks.shape[1]), voices)
    # The upper half says most about sibilants, and about hiss and cymbals.
    upper = power[:, known // 2 : known]
    stems = np.einsum("tsb,tb->ts", np.square(masks[..., known // 2 :].real.clip(0, 1)), upper) + TINY
    voice, rest = stems[:, is_voice].sum(1), stems[:, ~is_voice].sum(1)
    sounding = np.flatnonzero(upper.any(1))
    if not len(sounding):
        return np.repeat((stems / stems.sum(1, keepdims=True))[..., None], power.shape[1] - known, axis=2)
    pauses = sounding[np.argsort(voice[sounding], kind="stable")[: max(round(_PAUSES * len(sounding)), 1)]]

    above = _smoothed(power[:, known:])
    times = above / (_median(above[pauses]) + TINY)
    passed = np.clip((times - _STANDS_OUT[0]) / (_STANDS_OUT[1] - _STANDS_OUT[0]), 0, 1)
    passing = rest - _STEADY_MARGIN * np.median(rest[pauses])
    # With no voice at all, the little that leaks into its stem must not count as the only thing that stands out.
    share = voice / (voice + np.maximum(passing, 0.02 * rest))
    gain = np.sqrt(passed * (1 - 1 / np.maximum(times, 1))) * share[:, None]
    gain[:, is_tone] = 0
    within_side = stems / np.where(is_voice, voice[:, None], rest[:, None])
    shares = np.empty((len(is_voice), *gain.shape), gain.dtype)
    for own, speaks, part in zip(shares, is_voice, within_side.T, strict=True):
        np.multiply(gain if speaks else 1 - gain, part[:, None], out=own)
    return shares.swapaxes(0, 1)


def _median(rows: Array) -> Array:
    """Several times as quick as numpy's own, since its sort of short rows is vectorised."""
    ordered = np.sort(np.ascontiguousarray(rows.T))
    return (ordered[:, (len(rows) - 1) // 2] + ordered[:, len(rows) // 2]) / 2


def _smoothed(power: Array) -> Array:
    """Sums over three frames and seven bins."""
    padded = np.pad(power, ((1, 1), (3, 3)), "edge")
    frames = padded[:-2] + padded[1:-1] + padded[2:]
    pairs = frames[:, :-1] + frames[:, 1:]
    return pairs[:, :-5] + pairs[:, 2:-3] + pairs[:, 4:-1] + frames[:, 6:]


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
    if use_kernels():
        from sepcore.dsp import kernels

        kernels.overlap_add(frames, window, offsets, added)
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

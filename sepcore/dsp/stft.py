"""The short-time Fourier transform, whole or a run of frames at a time.

Frame t is centred on sample t * hop whatever the window, so that resolutions line up. Signals are
(sample, ...) and spectra are (frame, ..., bin).
"""

from collections.abc import Iterable, Iterator
from functools import cache, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import BLOCK_FRAMES, Array, Tape, ordered_map
from sepcore.dsp.grid import Grid

_VALUES_IN_A_BLOCK = 2**21


@cache
def taper(grid: Grid) -> Array:
    """Return the periodic window. Importing scipy.signal for it would double the time of a short run."""
    level = {"hann": 0.5, "hamming": 0.54}[grid.shape]
    phase = 2 * np.pi * np.arange(grid.window) / grid.window
    return (level - (1 - level) * np.cos(phase)).astype(np.float32)


def analyse(samples: Array, grid: Grid) -> Array:
    """Compute the STFT of a run of frames, from exactly the samples that `Grid.samples_of` names."""
    frames = sliding_window_view(np.ascontiguousarray(np.moveaxis(samples, 0, -1)), grid.window, axis=-1)
    return spectra_of(np.moveaxis(frames[..., :: grid.hop, :], -2, 0), taper(grid), grid.fft)


def spectra_of(frames: Array, window: Array, size: int) -> Array:
    """Compute the Fourier transforms of (..., sample) frames under a window, each padded to `size`."""
    # numpy takes its quick path for float32 only if it scales the result, and need not pad.
    padded = np.empty((*frames.shape[:-1], size), np.result_type(frames, window))
    padded[..., len(window) :] = 0
    np.multiply(frames, window * size, out=padded[..., : len(window)])
    return np.fft.rfft(padded, norm="forward")


def synthesise(spectra: Array, grid: Grid) -> Array:
    """Undo `analyse` by least squares. Samples that missing neighbours also cover are only approximate."""
    frames, weight = np.fft.irfft(spectra, grid.fft), _weight(len(spectra), grid)
    added = _overlap_add(frames[..., : grid.window] * taper(grid), grid)
    return np.moveaxis(np.divide(added, weight, out=added), -1, 0)


@lru_cache(maxsize=8)
def _weight(frames: int, grid: Grid) -> Array:
    return np.maximum(_overlap_add(np.broadcast_to(taper(grid) ** 2, (frames, grid.window)), grid), 1e-12)


def _overlap_add(frames: Array, grid: Grid) -> Array:
    """Add (frame, ..., window) frames up, each a hop after the last, to (..., sample)."""
    count = len(frames)
    frames = np.moveaxis(frames, 0, -2)
    hops = np.zeros((*frames.shape[:-2], count + grid.overlap, grid.hop), frames.dtype)
    for index in range(grid.overlap):
        part = frames[..., index * grid.hop : (index + 1) * grid.hop]
        hops[..., index : index + count, : part.shape[-1]] += part
    return hops.reshape(*hops.shape[:-2], -1)[..., : (count - 1) * grid.hop + grid.window]


def stft(signal: Array, grid: Grid) -> Array:
    """Compute the STFT of a whole signal."""
    return analyse(Tape([signal]).read(*grid.samples_of(0, grid.frame_count(len(signal)))), grid)


def istft(spectra: Array, grid: Grid, length: int) -> Array:
    """Undo `stft`, for a signal of `length` samples."""
    return synthesise(spectra, grid)[grid.window // 2 :][:length]


def frames_in_a_block(grid: Grid, signals: int) -> int:
    """Choose how many frames to work on at once: fewer for many signals or long windows, to keep memory flat."""
    return max(2 * grid.overlap, min(BLOCK_FRAMES, _VALUES_IN_A_BLOCK // (grid.fft * signals)))


def magnitude_blocks(signal: Iterable[Array], grid: Grid, threads: int = 1) -> Iterator[Array]:
    """Turn (sample, channel) blocks into (frame, bin) blocks of the magnitude spectrogram.

    It averages the channels' magnitudes and not their samples, so a pair in opposite phase does not cancel.
    """
    tape = Tape(signal)
    size = frames_in_a_block(grid, tape.read(0, 1).shape[1])

    def runs() -> Iterator[Array]:
        start = 0
        while True:
            stop = min(start + size, grid.frame_count(tape.length_up_to((start + size) * grid.hop)))
            if stop <= start:
                return
            yield tape.read(*grid.samples_of(start, stop))
            start = stop

    return ordered_map(lambda samples: np.abs(analyse(samples, grid)).mean(1), runs(), threads)

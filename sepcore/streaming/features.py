"""Magnitude spectrograms of a stream of audio."""

from collections.abc import Iterable, Iterator

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import BLOCK_FRAMES, Array, Tape, ordered_map
from sepcore.dsp.stft import analyse
from sepcore.parameters.grid import Grid

_VALUES_IN_A_BLOCK = 2**21


def frames_in_a_block(grid: Grid, signals: int) -> int:
    """Fewer frames at once when there are many channels or long windows, to keep memory flat."""
    return max(2 * grid.overlap, min(BLOCK_FRAMES, _VALUES_IN_A_BLOCK // (grid.fft * signals)))


def mean_magnitude(samples: Array, grid: Grid) -> Array:
    """Averaging magnitudes, not samples, lets a pair of channels in opposite phase through."""
    return np.abs(analyse(samples, grid)).mean(1)


def magnitude_blocks(signal: Iterable[Array], grid: Grid, threads: int = 1) -> Iterator[Array]:
    """(sample, channel) blocks in, (frame, bin) blocks out."""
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

    return ordered_map(lambda samples: mean_magnitude(samples, grid), runs(), threads)


def pooled_blocks(magnitudes: Iterable[Array], grid: Grid, knee: float | None) -> Iterable[Array]:
    """(frame, bin) blocks to (frame, band) blocks, if there is a knee."""
    return map(Bands(grid.bins, knee).pooled, magnitudes) if knee else magnitudes

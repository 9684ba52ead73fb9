"""The modulation spectrogram: a spectrogram of the envelope of each band of a filterbank.

Barker and Virtanen, "Blind separation of audio mixtures through nonnegative tensor factorisation of
modulation spectrograms", section II. Their channels are called bands here, since audio has channels too.
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Tape, ordered_map
from sepcore.dsp.filterbank import band_filters, envelopes, frequency_responses, one_pole_response
from sepcore.dsp.stft import analyse
from sepcore.parameters.grid import Grid
from sepcore.parameters.parts import Modulation

_KEPT_SHARE_OF_WINDOW = 16
# The low-pass filter's memory has fallen by 100 dB after this many time constants.
_TIME_CONSTANTS = 12


def modulation_blocks(
    signal: Iterable[Array], rate: int, grid: Grid, modulation: Modulation, threads: int
) -> Iterator[Array]:
    """(sample, channel) blocks to (frame, band, modulation bin) magnitudes, averaged over the channels."""
    filters = band_filters(modulation.filterbank, modulation.channels, rate)
    # Only the lowest bins are kept, so the envelopes can be analysed at a quarter of the rate.
    step = math.gcd(4, grid.hop, grid.window)
    slow = Grid(grid.window // step, grid.hop // step, grid.window // step, grid.shape)
    bins = max(grid.window // _KEPT_SHARE_OF_WINDOW, 1)
    memory = int(_TIME_CONSTANTS * rate / (2 * np.pi * modulation.lowpass_hz))
    before, after = (filters.shape[1] // 2 + memory) // step * step, filters.shape[1] // 2
    fft = 2 ** math.ceil(math.log2(3 * (before + grid.window + after)))
    responses = _responses(modulation, rate, fft)
    lowpass = one_pole_response(modulation.lowpass_hz, rate, fft)[: fft // step // 2 + 1] * _roll_off(fft, step)

    def transform(run: tuple[Array, int]) -> Array:
        samples, frames = run
        total = np.zeros((frames, len(filters), bins), np.float32)
        for channel in samples.T:
            smooth = envelopes(channel, responses, lowpass)[:, before // step :]
            total += np.abs(analyse(smooth[:, : (frames - 1) * slow.hop + slow.window].T, slow)[..., :bins])
        return total * (step / samples.shape[1])

    return ordered_map(transform, _runs(Tape(signal), grid, before, after, fft), threads)


@lru_cache(maxsize=1)
def _responses(modulation: Modulation, rate: int, fft: int) -> Array:
    """Kept, since designing the bank takes about as long as using it on a short mixture."""
    return frequency_responses(band_filters(modulation.filterbank, modulation.channels, rate), fft)


def _roll_off(fft: int, step: int) -> Array:
    """One over the kept bins, then a smooth fall to zero: a sudden cut would ring from block to block."""
    frequencies = np.arange(fft // step // 2 + 1) / fft
    fall = np.interp(frequencies, [1 / _KEPT_SHARE_OF_WINDOW, frequencies[-1]], [0, np.pi])
    return (0.5 + 0.5 * np.cos(fall)).astype(np.float32)


def _runs(tape: Tape, grid: Grid, before: int, after: int, size: int) -> Iterator[tuple[Array, int]]:
    """Overlapping runs of `size` samples, each with the number of frames that lie within its margins."""
    frames = (size - before - after - grid.window) // grid.hop + 1
    for start in count(0, frames):
        left = grid.frame_count(tape.length_up_to((start + frames) * grid.hop)) - start
        if left <= 0:
            return
        first = grid.samples_of(start, start + 1)[0] - before
        yield tape.read(first, first + size), min(frames, left)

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
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse
from sepcore.methods.modulation.settings import Modulation, ModulationSettings
from sepcore.stage.task import Task, analyse_items

_KEPT_SHARE_OF_WINDOW = 16
# The low-pass filter's memory has fallen by 100 dB after this many time constants.
_TIME_CONSTANTS = 12
_LOWEST_HZ = 50.0
_HIGHEST_SHARE_OF_RATE = 7500 / 16000


def modulation_blocks(
    signal: Iterable[Array], rate: int, grid: Grid, modulation: Modulation, threads: int
) -> Iterator[Array]:
    """Turn (sample, channel) blocks into (frame, band, modulation bin) magnitudes, averaged over channels."""
    filters = band_filters(modulation.filterbank, modulation.channels, rate)
    # Only the lowest bins are kept, so the envelopes can be analysed at a quarter of the rate.
    step = math.gcd(4, grid.hop, grid.window)
    slow = Grid(grid.window // step, grid.hop // step, grid.window // step, grid.shape)
    bins = max(grid.window // _KEPT_SHARE_OF_WINDOW, 1)
    memory = int(_TIME_CONSTANTS * rate / (2 * np.pi * modulation.lowpass_hz))
    before, after = (filters.shape[1] // 2 + memory) // step * step, filters.shape[1] // 2
    fft = 2 ** math.ceil(math.log2(3 * (before + grid.window + after)))
    responses = _responses(modulation.filterbank, modulation.channels, rate, fft)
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
def _responses(filterbank: str, bands: int, rate: int, fft: int) -> Array:
    """Kept, since designing the bank takes about as long as using it on a short mixture."""
    return frequency_responses(band_filters(filterbank, bands, rate), fft)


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


def run(task: Task[ModulationSettings]) -> None:
    rate, grid = task.settings.sample_rate, task.settings.grid
    modulation = task.settings.modulation
    analyse_items(
        task,
        lambda signal, _: modulation_blocks(signal, rate, grid, modulation, task.threads),
        "frame, channel, modulation bin",
    )


@lru_cache(maxsize=1)
def band_filters(kind: str, bands: int, rate: int) -> Array:
    """Design the (band, tap) filters of a "gammatone" or "constant_q" bank.

    Each has a gain of one at its centre frequency, and its peak on the middle tap, so that no band lags.
    """
    design = {"gammatone": _gammatone, "constant_q": _constant_q}[kind]
    centres, envelopes = design(bands, rate)
    carriers = np.cos(2 * np.pi * centres * _tap_times(envelopes.shape[1] // 2, rate))
    filters = envelopes * carriers
    return filters / (filters * carriers).sum(axis=1, keepdims=True)


def frequency_responses(filters: Array, fft: int) -> Array:
    """Compute complex (band, bin) responses at the bins of an FFT of any size. The middle tap is time zero."""
    taps = filters.shape[1]
    wrapped = np.pad(filters, ((0, 0), (0, -taps % fft))).reshape(len(filters), -1, fft).sum(axis=1)
    return np.fft.rfft(np.roll(wrapped, -(taps // 2), axis=1)).astype(np.complex64)


def one_pole_response(cutoff_hz: float, rate: int, fft: int) -> Array:
    """Compute the complex (bin,) response of y[n] = g y[n-1] + (1 - g) x[n]."""
    pole = np.exp(-2 * np.pi * cutoff_hz / rate)
    return ((1 - pole) / (1 - pole * np.exp(-2j * np.pi * np.fft.rfftfreq(fft)))).astype(np.complex64)


def envelopes(samples: Array, responses: Array, lowpass: Array) -> Array:
    """Filter, half-wave rectify and smooth (sample,) to (band, sample), all circularly.

    A `lowpass` response that stops short of the top bin lowers the envelopes' rate in proportion.
    """
    # Under numpy's default norm, a forward transform runs in double precision and takes four times as long.
    bands = np.fft.irfft(np.fft.rfft(samples, norm="ortho") * responses, norm="ortho")
    rectified = np.fft.rfft(np.maximum(bands, 0, out=bands), norm="forward")
    return np.fft.irfft(rectified[:, : len(lowpass)] * lowpass, norm="forward")


def _gammatone(bands: int, rate: int) -> tuple[Array, Array]:
    """Fourth-order envelopes, one equivalent rectangular bandwidth (ERB) wide, evenly spaced in ERBs."""
    corner = 1000 / 4.37  # Glasberg and Moore: the ERB at f is 24.7 (1 + f / corner) Hz.
    centres = np.geomspace(_LOWEST_HZ + corner, _HIGHEST_SHARE_OF_RATE * rate + corner, bands)[:, None] - corner
    decay = 2 * np.pi * 1.019 * 24.7 * (1 + centres / corner)
    # x³ exp(-x) peaks at x = 3, and has fallen by 100 dB at x = 20.
    age = np.maximum(decay * _tap_times(int(17 / decay.min() * rate), rate) + 3, 0)
    return centres, age * age * age * np.exp(-np.minimum(age, 60))


def _constant_q(bands: int, rate: int) -> tuple[Array, Array]:
    """Hann envelopes evenly spaced in pitch, with neighbours that cross near half their gain."""
    highest = _HIGHEST_SHARE_OF_RATE * rate
    centres = np.geomspace(_LOWEST_HZ, highest, bands)[:, None]
    spacing_hz = centres * np.log(highest / _LOWEST_HZ) / max(bands - 1, 1)
    phase = spacing_hz * _tap_times(int(rate / spacing_hz.min()), rate)
    return centres, 1 + np.cos(np.pi * phase.clip(-1, 1))


def _tap_times(reach: int, rate: int) -> Array:
    return np.arange(-reach, reach + 1) / rate

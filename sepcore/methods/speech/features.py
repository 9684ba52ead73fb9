"""The speech model's input features for each frame and bin. None depends on level, polarity or absolute phase."""

import numpy as np

from sepcore.dsp.blocks import Array, spans
from sepcore.methods.speech.shape import SPEECH_GRID as GRID

# The top bin has no features, and takes the mask of the one below.
BINS = 384
FEATURE_COUNT = 8
# The level and the usual spectrum are taken over this many frames to either side.
_AROUND = 128
# No feature depends on a frame further away than this.
REACH = _AROUND + 1
_MEANS_AT_ONCE = 64
_COMPRESSION = 0.3
_EMPTY = np.float32(1e-30)
# Undoes the advance in phase, from one frame to the next, of a tone at each bin's own frequency.
_ADVANCE = np.exp(-2j * np.pi * GRID.hop / GRID.fft * np.arange(BINS)).astype(np.complex64)


def features_of(spectra: Array, out: Array | None = None) -> Array:
    """Compute (frame, feature, bin) features from the (frame, channel, bin) spectra of audio that peaks near one."""
    power = over_channels(np.square(np.abs(spectra)))[:, :BINS]
    sounding = (power.max(1, keepdims=True) > 1e-24).astype(np.float32)
    level = mean_around(power.mean(1, keepdims=True), sounding, _AROUND) + _EMPTY
    # Digital silence and empty bands would otherwise stand far below anything that was trained on.
    logs = np.log(power + np.maximum(level * np.float32(1e-7), _EMPTY))
    features = np.empty((len(power), FEATURE_COUNT, BINS), np.float32) if out is None else out
    magnitude = features[:, 0] = np.exp((logs - np.log(level)) * np.float32(_COMPRESSION / 2)) * sounding
    features[:, 1] = (logs - mean_around(logs, sounding, _AROUND)) * (sounding / 4)

    lower = spectra[..., :BINS]
    steps = np.zeros((len(power) + 1, BINS), np.complex64)
    steps[1:-1] = _unit(over_channels(lower[1:] * lower[:-1].conj())) * _ADVANCE
    delays = _unit(over_channels(spectra[..., 1:] * lower.conj()))
    # Instantaneous frequency, group delay, and the change of that frequency, which tells notes from voices.
    for index, phasor in enumerate((steps[:-1], delays, steps[1:] * steps[:-1].conj()), start=1):
        np.multiply(phasor.real, magnitude, out=features[:, 2 * index])
        np.multiply(phasor.imag, magnitude, out=features[:, 2 * index + 1])
    return features


def over_channels(values: Array) -> Array:
    """Average (frame, channel, bin) values over the channels."""
    return values[:, 0] if values.shape[1] == 1 else values.sum(1) * np.float32(1 / values.shape[1])


def _unit(values: Array) -> Array:
    return values * (1 / (np.abs(values) + _EMPTY))


def mean_around(values: Array, sounding: Array, reach: int) -> Array:
    """Average (frame, column) values over the frames within `reach` where the (frame, 1) `sounding` is one.

    A matrix product does this quicker than numpy's running sums, and scipy's filters take long to import.
    """
    # For a run of frames, which frames are within reach of each, counted from `reach` before the run.
    in_reach = np.triu(np.tri(_MEANS_AT_ONCE, _MEANS_AT_ONCE + 2 * reach, 2 * reach, np.float32))
    means = np.empty(values.shape, np.float32)
    for start, stop in spans(len(values), _MEANS_AT_ONCE):
        first, last = max(start - reach, 0), min(stop + reach, len(values))
        weights = in_reach[: stop - start, first - start + reach : last - start + reach] * sounding[first:last].T
        np.divide(weights @ values[first:last], np.maximum(weights.sum(1, keepdims=True), 1), out=means[start:stop])
    return means

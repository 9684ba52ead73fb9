"""Weighted prediction error (WPE): late reverberation, as the part of each bin that its own past predicts.

Nakatani and others, "Speech dereverberation based on variance-normalized delayed linear prediction" (2010).
nara_wpe has the same method, but with no floor to set, which costs a decibel, and at several times the cost.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, spans
from sepcore.methods.speech.features import mean_around

# In frames of the speech model's STFT. The delay spares the early reflections.
_DELAY, _TAPS = 4, 24
HISTORY = _DELAY + _TAPS - 1
# Of a bin's mean power. Without it, the pauses alone would decide the filter.
_FLOOR = 0.01
# The variance has this share from the bins that are this near.
_FROM_NEIGHBOURS, _NEIGHBOURS = 0.3, 15
_RIDGE = 1e-4
# Up to 5 kHz. Above that, a room decays quickly and a mask does as well.
PREDICTED_BINS = 240
_BINS_IN_CACHE = 8
# A channel's bin that the first channel explains this well needs no filter of its own.
_COHERENT = 0.99
# WPE needs 0.6 s. Speech is short if under 3 s of its frames have this share of the loudest one's magnitude.
_MIN_FRAMES = 40
_MIN_ACTIVE_FRAMES = 190
_ACTIVE_SHARE = 0.02


def late_reverberation(spectra: Array) -> Array:
    """Predict the late reverberation in (frame, channel, bin) spectra, with one filter for each channel and bin.

    A filter would overfit short speech, which would then pass for reverberation. One that must also predict silence
    after the end cannot do that, and it costs little if real reverberation is cut off there.
    """
    if len(spectra) < _MIN_FRAMES:
        return np.zeros_like(spectra)
    loudness = np.abs(spectra).sum((1, 2), dtype=np.float64)
    if np.count_nonzero(loudness > _ACTIVE_SHARE * loudness.max()) < _MIN_ACTIVE_FRAMES:
        return _prediction(np.pad(spectra, ((0, HISTORY), (0, 0), (0, 0))))[: len(spectra)]
    return _prediction(spectra)


def _prediction(spectra: Array) -> Array:
    late, peak = np.zeros_like(spectra), np.abs(spectra).max() or np.float32(1)
    rows = np.divide(spectra[..., :PREDICTED_BINS].transpose(1, 2, 0), peak, order="C")
    power = np.square(np.abs(rows))
    levels = np.sqrt(power.mean(2, keepdims=True)) + np.float32(1e-10)
    rows *= 1 / levels
    coherence = np.einsum("cbt,bt->cb", rows, rows[0].conj()) / np.float32(len(spectra))
    needs_filter = np.square(np.abs(coherence)) < _COHERENT
    needs_filter[0] = True
    variances = np.stack([_variance(channel) for channel in power / np.square(levels)])
    rows[needs_filter] = _predicted(rows[needs_filter], variances[needs_filter])
    np.multiply(coherence[..., None], rows[0].copy(), out=rows, where=~needs_filter[..., None])
    late[..., :PREDICTED_BINS] = (rows * (levels * peak)).transpose(2, 0, 1)
    return late


def _variance(power: Array) -> Array:
    """Estimate the dry voice's variance by smoothing (bin, frame) power. That is as good as a second iteration."""
    padded = np.pad(power, ((0, 0), (1, 1)), "edge")
    in_time = (padded[:, :-2] + power + padded[:, 2:]) / 3
    in_frequency = mean_around(power, np.ones_like(power[:, :1]), _NEIGHBOURS)
    return in_time + np.float32(_FROM_NEIGHBOURS) * (in_frequency - in_time) + np.float32(_FLOOR)


def _predicted(rows: Array, variances: Array) -> Array:
    """Predict (row, frame) values of unit power from their past.

    It works in real numbers, since BLAS then computes only half of a symmetric product.
    """
    padded = np.zeros((len(rows), 2, HISTORY + rows.shape[1]), np.float32)
    now, weights = padded[..., HISTORY:], 1 / np.sqrt(variances[:, None])
    now[:, 0], now[:, 1] = rows.real, rows.imag
    past = sliding_window_view(padded, rows.shape[1], axis=2)[:, :, :_TAPS]
    predicted, weighted = np.zeros_like(now), np.empty((_BINS_IN_CACHE, 2, _TAPS + 1, rows.shape[1]), np.float32)
    for start, stop in spans(len(rows), _BINS_IN_CACHE):
        span, batch = slice(start, stop), weighted[: stop - start]
        lagged = batch.reshape(len(batch), -1, rows.shape[1])
        np.multiply(past[span], weights[span, None], out=batch[:, :, :-1])
        np.multiply(now[span], weights[span], out=batch[:, :, -1])
        np.divide(_filters(lagged @ lagged.swapaxes(1, 2)) @ lagged, weights[span], out=predicted[span])
    return predicted[:, 0] + 1j * predicted[:, 1]


def _filters(products: Array) -> Array:
    """Solve for the taps as (row, 2, lag) matrices, which give a prediction's real and imaginary parts."""
    sums = products.reshape(len(products), 2, _TAPS + 1, 2, _TAPS + 1)
    covariance = np.empty((len(sums), _TAPS, _TAPS + 1), np.complex128)
    covariance.real, covariance.imag = sums[:, 0, :-1, 0] + sums[:, 1, :-1, 1], sums[:, 0, :-1, 1] - sums[:, 1, :-1, 0]
    diagonal = np.einsum("rii->ri", covariance[..., :-1])
    diagonal += _RIDGE * (diagonal.real.mean(1, keepdims=True) + 1)
    taps = np.linalg.solve(covariance[..., :-1], covariance[..., -1:])[..., 0]
    filters = np.zeros((len(sums), 2, 2, _TAPS + 1), np.float32)
    filters[:, 0, 0, :-1] = filters[:, 1, 1, :-1] = taps.real
    filters[:, 0, 1, :-1], filters[:, 1, 0, :-1] = -taps.imag, taps.imag
    return filters.reshape(len(sums), 2, -1)

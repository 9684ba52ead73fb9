"""Weighted prediction error (WPE): late reverberation, as the part of each bin that its own past predicts.

Nakatani and others, "Speech dereverberation based on variance-normalized delayed linear prediction" (2010).
nara_wpe has the same method, but with no floor to set, which costs a decibel, and at several times the cost.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import Array, spans

# In frames of the speech model's STFT. The delay spares the early reflections.
_DELAY, _TAPS = 4, 24
HISTORY = _DELAY + _TAPS - 1
_ITERATIONS = 2
# Of a bin's mean power. Without it, the pauses alone would decide the filter.
_FLOOR = 0.02
_RIDGE = 1e-4
# Up to 5 kHz. Above that, a room decays quickly and a mask does as well.
_BINS = 240
_BINS_IN_CACHE = 8


def late_reverberation(spectra: Array) -> Array:
    """(frame, channel, bin) spectra to others like them. Each channel and bin gets one filter for all the frames."""
    late, peak = np.zeros_like(spectra), np.abs(spectra).max() or np.float32(1)
    rows = np.ascontiguousarray(spectra[..., :_BINS].reshape(len(spectra), -1).T) / peak
    levels = np.sqrt(np.square(np.abs(rows)).mean(1, keepdims=True)) + np.float32(1e-10)
    rows /= levels
    predicted = np.vstack([_predicted(rows[start:stop]) for start, stop in spans(len(rows), _BINS_IN_CACHE)])
    late[..., :_BINS] = (predicted * levels * peak).T.reshape(len(spectra), spectra.shape[1], -1)
    return late


def _predicted(rows: Array) -> Array:
    """For (row, frame) values of unit power. In real numbers, since BLAS then finds half of a symmetric product."""
    frames, now = rows.shape[1], np.stack([rows.real, rows.imag], axis=1)
    past = sliding_window_view(np.pad(now, ((0, 0), (0, 0), (HISTORY, 0))), frames, axis=2)[:, :, :_TAPS]
    lagged = np.concatenate([past, now[:, :, None]], axis=2).reshape(len(rows), -1, frames)
    predicted = np.zeros_like(now)
    for _ in range(_ITERATIONS):
        weighted = lagged / np.sqrt(np.square(now - predicted).sum(1, keepdims=True) + np.float32(_FLOOR))
        sums = (weighted @ weighted.swapaxes(1, 2)).reshape(len(rows), 2, _TAPS + 1, 2, _TAPS + 1)
        covariance = sums[:, 0, :, 0] + sums[:, 1, :, 1] + 1j * (sums[:, 0, :, 1] - sums[:, 1, :, 0])
        among = covariance[:, :-1, :-1]
        ridge = _RIDGE * (np.trace(among, axis1=1, axis2=2).real / _TAPS + 1)[:, None, None]
        taps = np.linalg.solve(among + ridge * np.eye(_TAPS, dtype=np.float32), covariance[:, :-1, -1:])
        real, imaginary = (np.pad(own[:, None, :, 0], ((0, 0), (0, 0), (0, 1))) for own in (taps.real, taps.imag))
        predicted = np.block([[real, -imaginary], [imaginary, real]]) @ lagged
    return predicted[:, 0] + 1j * predicted[:, 1]

"""Cancelling steady tones, such as the harmonics of mains hum, by their phase.

A mask cannot part a tone from music at the same frequency. A steady tone can be predicted through such a passage, from
the moments around it, and subtracted. Envelopes are complex (frame, channel, tone) amplitudes.
"""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter

from sepcore.dsp.blocks import TINY, Array

# Higher tones drift too far to be followed, and masks deal with them.
_LOWEST_HZ, _HIGHEST_HZ = 20, 3000
_MOST_TONES = 64
_FEWEST_SECONDS, _SEARCH_SECONDS, _SEARCH_STEP_HZ = 0.5, 2, 0.125
# A tone is the peak of a band this wide, has that many times its median power, and that share of the loudest tone's.
_SPACING_HZ, _STANDS_OUT, _AUDIBLE = 30, 30, 1e-5
# Cancelling must leave no more than this share of a tone in the example.
_MOST_LEFT = 0.03
# Tones come and go if this share of the frames has less than that share of their mean power.
_GAP_FRAMES, _GAP_POWER = 0.05, 0.1
_HOP_SECONDS, _HOPS_IN_A_WINDOW = 0.04, 4
# The relative changes of frequency that are tried, once in so many frames.
_DRIFTS, _DRIFT_FRAMES = np.linspace(-0.003, 0.003, 61), 10
_REFINEMENTS, _DELAY_FRAMES = 5, 8
# A tone's envelope is smoothed over the first of these, unless another predicts it better by so much log power.
_SMOOTHING_FRAMES, _BETTER = (150, 25, 8), 0.3
# However clear a frame is, it counts as if this share of the tone's power interfered.
_LEAST_INTERFERENCE = 0.01


def steady_tones(example: Array, rate: int) -> Array:
    """Find the frequencies of those tones in a (channel, sample) example that can be cancelled."""
    if example.shape[1] < _FEWEST_SECONDS * rate or not len(hertz := _peaks(example, rate)):
        return np.zeros(0)
    envelopes = _envelopes(example, hertz, rate)
    whole_frames = slice(_HOPS_IN_A_WINDOW // 2, -_HOPS_IN_A_WINDOW)
    left = _power(envelopes - _tracked(envelopes, hertz, rate))[whole_frames].sum((0, 1))
    return hertz[left < _MOST_LEFT * _power(envelopes)[whole_frames].sum((0, 1))]


def tones_in(signal: Array, hertz: Array, rate: int) -> Array | None:
    """Estimate the sum of the tones near `hertz` in a (channel, sample) signal. None if they do not last throughout."""
    hertz, hop = hertz[hertz < rate / 2 - _SPACING_HZ], round(_HOP_SECONDS * rate)
    if not len(hertz) or signal.shape[1] < _FEWEST_SECONDS * rate:
        return None
    observed = _envelopes(signal, hertz, rate)
    tracked = _tracked(observed, hertz, rate)
    power = _power(tracked).mean(0).sum()
    has_gaps = np.quantile(_power(observed), _GAP_FRAMES, axis=0).sum() <= _GAP_POWER * power
    if has_gaps or np.median(_power(observed - tracked), axis=0).sum() > power:
        return None
    envelopes = tracked.astype(np.complex64).swapaxes(0, 1)
    # Each hop is the carriers times an envelope that goes in a straight line to the next frame's.
    at_hops, within = (
        _carriers(hop * np.arange(envelopes.shape[1] - 1), hertz, rate),
        _carriers(np.arange(hop), hertz, rate),
    )
    starts, changes = envelopes[:, :-1] * at_hops, np.diff(envelopes, axis=1) * at_hops
    hops = (starts @ within.T).real + (changes @ within.T).real * (np.arange(hop, dtype=np.float32) / hop)
    return hops.reshape(len(signal), -1)[:, : signal.shape[1]]


def _peaks(example: Array, rate: int) -> Array:
    """Return the frequencies of the highest peaks of the spectrum, each at the top of a parabola through three bins."""
    start = example[:, : _SEARCH_SECONDS * rate]
    spectra = scipy.fft.rfft(start * np.hanning(start.shape[1]), round(rate / _SEARCH_STEP_HZ))
    level = np.log(_power(spectra[:, : round(_HIGHEST_HZ / _SEARCH_STEP_HZ)]).sum(0) + TINY)
    band = round(_SPACING_HZ / _SEARCH_STEP_HZ)
    least = np.maximum(median_filter(level, band) + np.log(_STANDS_OUT), level.max() + np.log(_AUDIBLE))
    peaks = np.flatnonzero((level == maximum_filter1d(level, band)) & (level > least))
    peaks = peaks[(peaks > _LOWEST_HZ / _SEARCH_STEP_HZ) & (peaks < len(level) - 1)]
    peaks = peaks[np.argsort(-level[peaks])[:_MOST_TONES]]
    below, top, above = level[peaks - 1], level[peaks], level[peaks + 1]
    return _SEARCH_STEP_HZ * (peaks + (above - below) / (2 * (2 * top - below - above) + TINY))


def _power(values: Array) -> Array:
    return np.square(np.abs(values))


def _carriers(samples: Array, hertz: Array, rate: int) -> Array:
    return np.exp(2j * np.pi / rate * np.outer(samples, hertz)).astype(np.complex64)


def _envelopes(signal: Array, hertz: Array, rate: int) -> Array:
    """Demodulate each tone. Frame t is centred on sample t * hop."""
    hop = round(_HOP_SECONDS * rate)
    size = _HOPS_IN_A_WINDOW * hop
    padding = (size // 2, size // 2 + -signal.shape[1] % hop)
    window = np.hanning(size + 1)[:-1].astype(np.float32)
    kernels = window[:, None] * _carriers(size // 2 - np.arange(size), hertz, rate)
    frames = sliding_window_view(np.pad(signal, ((0, 0), padding)), size, axis=1)[:, ::hop]
    # One real product gives both parts of the complex one.
    sums = np.stack([np.ascontiguousarray(channel) @ kernels.view(np.float32) for channel in frames], axis=1)
    covered = sliding_window_view(np.pad(np.ones(signal.shape[1], np.float32), padding), size)[::hop] @ window
    at_hops = _carriers(-hop * np.arange(len(sums)), hertz, rate)
    return sums.view(np.complex64) * (2 / covered[:, None] * at_hops)[:, None]


def _tracked(envelopes: Array, hertz: Array, rate: int) -> Array:
    """Estimate the tones' own envelopes, by iteratively reweighted least squares.

    All tones speed up and slow down together, as with mains or a tape. With that delay taken out, each is nearly
    constant, and is averaged over the frames in which little else interferes.
    """
    steps = 2 * np.pi * hertz * round(_HOP_SECONDS * rate) / rate
    floor = _LEAST_INTERFERENCE * np.median(_power(envelopes), axis=0) + TINY
    apart = np.abs(np.arange(len(envelopes))[:, None] - np.arange(len(envelopes)))
    kernels = [np.exp(-0.5 * (apart / frames) ** 2) for frames in (_DELAY_FRAMES, *_SMOOTHING_FRAMES)]
    delay_kernel, *smoothing = kernels

    def weights_for(interference: Array) -> Array:
        return 1 / (gaussian_filter1d(_power(interference), 2, axis=0) + floor)

    weights = weights_for(envelopes - gaussian_filter1d(envelopes, 2, axis=0))
    delay = np.cumsum(_drift(envelopes, weights, steps))
    for _ in range(_REFINEMENTS):
        steady = envelopes * np.exp(-1j * np.outer(delay, steps))[:, None]
        model = _weighted_mean(steady, weights, smoothing[0])
        weights = weights_for(steady - model)
        # A Gauss-Newton step on the delay.
        slope = (weights * steps * (steady * model.conj()).imag).sum((1, 2))
        curvature = (weights * steps**2 * _power(model)).sum((1, 2)) + TINY
        delay += _weighted_mean(slope / curvature, curvature, delay_kernel)
    turns = np.exp(1j * np.outer(delay, steps))[:, None]
    steady = envelopes / turns
    # A frame is predicted only from those that share no sample with it.
    predictions = (_weighted_mean(steady, weights, kernel * (apart >= _HOPS_IN_A_WINDOW)) for kernel in smoothing)
    errors = np.array([np.log(_power(steady - prediction) + floor).mean(0) for prediction in predictions])
    errors[0] -= _BETTER
    return turns * np.choose(errors.argmin(0), [_weighted_mean(steady, weights, kernel) for kernel in smoothing])


def _drift(envelopes: Array, weights: Array, steps: Array) -> Array:
    """Find each frame's relative change of frequency: that at which the envelopes around it add up best.

    `steps` has each tone's advance of phase in one hop.
    """
    reach = 2 * _DRIFT_FRAMES
    window = np.hanning(2 * reach + 3)[1:-1]

    def around(values: Array) -> Array:
        padded = np.pad(values.transpose(1, 2, 0), ((0, 0), (0, 0), (reach, reach)))
        return sliding_window_view(padded, len(window), axis=2)[:, :, ::_DRIFT_FRAMES] * window

    turns = np.exp(-1j * np.multiply.outer(steps, np.outer(np.arange(-reach, reach + 1), _DRIFTS)))
    scores = (_power(around(envelopes * weights) @ turns) / around(weights).sum(3, keepdims=True)).sum((0, 1))
    drifts = median_filter(_DRIFTS[scores.argmax(1)], 3)
    return np.interp(np.arange(len(envelopes)), _DRIFT_FRAMES * np.arange(len(drifts)), drifts)


def _weighted_mean(values: Array, weights: Array, kernel: Array) -> Array:
    return np.tensordot(kernel, values * weights, 1) / (np.tensordot(kernel, weights, 1) + TINY**2)

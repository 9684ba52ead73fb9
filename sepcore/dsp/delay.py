"""How far one signal lags behind another."""

import numpy as np

from sepcore.dsp.blocks import TINY, Array

_WHITENING = 0.7
_CLEAR_PEAK = 8


def delay_of(later: Array, earlier: Array, most: int) -> int:
    """In samples, up to `most` either way. Zero unless another lag is clearly better."""
    size, most = 1 << (2 * len(earlier)).bit_length(), min(most, len(earlier) // 2)
    cross = np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj()
    # Flattened, or a low note would fit nearly as well a period away.
    weight = (np.abs(cross) + 1e-6 * np.abs(cross).max() + TINY) ** _WHITENING
    fit = np.abs(np.roll(np.fft.irfft(cross / weight, size), most)[: 2 * most + 1])
    best = int(fit.argmax())
    return best - most if fit[best] > max(1.1 * fit[most], _CLEAR_PEAK * np.median(fit)) else 0

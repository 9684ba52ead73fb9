"""One channel in place of several, where they hold nearly the same sound."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.stft import spectra_of, taper
from sepcore.parameters.grid import Grid

_MOST_FRAMES = 64
# Above this, a refiner's stems score within about 0.1 dB of those from every channel.
_LEAST_KEPT = 0.95


def common_direction(mixture: Array, voice: Array, grid: Grid) -> Array | None:
    """Weights that mix (sample, channel) audio into one channel.

    None if that would lose part of the voice or of the rest, however quiet either is.
    """
    step = max(len(mixture) // _MOST_FRAMES, grid.hop)
    whole, spoken = (sliding_window_view(own, grid.window, axis=0)[::step] for own in (mixture, voice))
    parts = np.stack([spoken, whole - spoken])
    spectra = spectra_of(parts / (np.abs(parts).max() or np.float32(1)), taper(grid), grid.fft)
    # Bins count by magnitude, not power, so that a bass in the centre does not hide a wide treble.
    weighted = spectra / (np.linalg.norm(spectra, axis=2, keepdims=True) + TINY)
    spreads = (weighted @ spectra.conj().swapaxes(2, 3)).real.sum(1)
    spreads /= np.einsum("pcc->p", spreads)[:, None, None] + TINY
    direction = np.linalg.eigh(spreads.sum(0))[1][:, -1]
    return direction if (spreads @ direction @ direction).min() > _LEAST_KEPT else None

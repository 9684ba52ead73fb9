"""The refiner's loss: the log of each stem's squared error as a waveform, which is what SDR measures."""

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array
from sepcore.dsp.stft import analyse, synthesise, taper
from sepcore.parameters.grid import Grid

# An error 40 dB below the mixture is not worth lowering further.
_GOOD_ENOUGH = 1e-4


def waveform_loss(masks: Array, sources: Array, grid: Grid, bands: Bands) -> tuple[float, Array]:
    """The loss, and its gradient by `masks` (frame, band, source). `sources` is (sample, source).

    Only samples with all their frames count. The squared tapers must overlap to a constant, as Hann's do at a
    quarter of the window.
    """
    mixture = sources @ np.ones(sources.shape[1], sources.dtype)
    spectra = analyse(mixture, grid)
    edge = grid.window - grid.hop
    floor = _GOOD_ENOUGH * float(mixture @ mixture) + 1e-12
    # The adjoint of `synthesise` is `analyse` times this. The first and last bins have no mirror image.
    adjoint = np.full(grid.bins, 2 * grid.hop / (grid.fft * np.sum(taper(grid) ** 2)), masks.dtype)
    adjoint[[0, -1]] /= 2
    loss, by_masks = 0.0, []
    for mask, source in zip(np.moveaxis(masks, 2, 0), sources.T, strict=True):
        error = synthesise(spectra * bands.spread(mask), grid) - source
        error[:edge] = error[-edge:] = 0
        energy = float(error @ error) + floor
        loss += np.log(energy)
        by_masks.append(bands.sums((analyse(error, grid) * spectra.conj()).real * adjoint) * (2 / energy))
    return loss, np.stack(by_masks, axis=-1)

"""The refiner's loss: the log of each stem's squared error as a waveform, which is what SDR measures."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import Array
from sepcore.dsp.stft import analyse, synthesise, taper
from sepcore.parameters.grid import Grid
from sepcore.refiner.general import gate_gradients, sides_of, within_sides

# An error 40 dB below the mixture is not worth lowering further.
_GOOD_ENOUGH = 1e-4


def waveform_loss(
    masks: Array, sources: Array, grid: Grid, bands: Bands, voice: Array | None = None, voices: Sequence[int] = ()
) -> tuple[float, Array]:
    """The loss, and its gradient by `masks` (frame, band, source). `sources` is (sample, source).

    With the general model's `voice`, the masks end with the gate. Only samples with all their frames count. The
    squared tapers must overlap to a constant, as Hann's do at a quarter of the window.
    """
    mixture = sources @ np.ones(sources.shape[1], sources.dtype)
    spectra = analyse(mixture, grid)
    # For each source, the spectra that its stem is made of, with its share of each.
    terms = [[(spectra, masks[..., source])] for source in range(sources.shape[1])]
    if voice is not None:
        general, sides = analyse(voice, grid), sides_of(voices, len(terms))
        gated = masks[..., -1:] * within_sides(masks, sides)[0]
        for source, own in enumerate(terms):
            own.append((general if source in voices else spectra - general, gated[..., source]))
    edge = grid.window - grid.hop
    floor = _GOOD_ENOUGH * float(mixture @ mixture) + 1e-12
    # The adjoint of `synthesise` is `analyse` times this. The first and last bins have no mirror image.
    adjoint = np.full(grid.bins, 2 * grid.hop / (grid.fft * np.sum(taper(grid) ** 2)), masks.dtype)
    adjoint[[0, -1]] /= 2
    loss, by_shares = 0.0, []
    for own, source in zip(terms, sources.T, strict=True):
        first, *others = (whole * bands.spread(share) for whole, share in own)
        error = synthesise(sum(others, first), grid) - source
        error[:edge] = error[-edge:] = 0
        energy = float(error @ error) + floor
        loss += np.log(energy)
        by_stem = analyse(error, grid)
        by_shares.append([bands.sums((by_stem * whole.conj()).real * adjoint) * (2 / energy) for whole, _ in own])
    by_own, *by_gated = (np.stack(term, axis=-1) for term in zip(*by_shares, strict=True))
    return loss, gate_gradients(masks, sides, by_own, *by_gated) if by_gated else by_own

"""The refiner's loss, and its gate. The loss is the log of each stem's squared error, which is what SDR measures.

With the speech model, the gate is one more output of the network's softmax. What it takes of a band comes from that
model's own stems, with their phase and their detail, and goes to the sources on each side: the voices, or the rest.
"""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse, synthesise, taper

# An error 40 dB below the mixture is not worth lowering further.
_GOOD_ENOUGH = 1e-4
# Where the sources cancel, a stem is far larger than the mixture. Such bins hold too little to matter.
_LARGEST_RATIO = 3


def waveform_loss(
    masks: Array, sources: Array, grid: Grid, bands: Bands, voice: Array | None = None, voices: Sequence[int] = ()
) -> tuple[float, Array]:
    """Compute the loss, and its gradient by the (frame, band, source) `masks`. `sources` is (sample, source).

    With the pretrained model's `voice`, the masks end with the gate. Only samples with all their frames count. The
    squared tapers must overlap to a constant, as Hann's do at a quarter of the window.
    """
    mixture = sources @ np.ones(sources.shape[1], sources.dtype)
    spectra = analyse(mixture, grid)
    # For each source, the spectra that its stem is made of, with its share of each.
    terms = [[(spectra, masks[..., source])] for source in range(sources.shape[1])]
    if voice is not None:
        pretrained, sides = analyse(voice, grid), sides_of(voices, len(terms))
        gated = masks[..., -1:] * within_sides(masks, sides)[0]
        for source, source_terms in enumerate(terms):
            source_terms.append((pretrained if source in voices else spectra - pretrained, gated[..., source]))
    edge = grid.window - grid.hop
    floor = _GOOD_ENOUGH * float(mixture @ mixture) + 1e-12
    # The adjoint of `synthesise` is `analyse` times this. The first and last bins have no mirror image.
    adjoint = np.full(grid.bins, 2 * grid.hop / (grid.fft * np.sum(taper(grid) ** 2)), masks.dtype)
    adjoint[[0, -1]] /= 2
    loss, share_gradients = 0.0, []
    for source_terms, source in zip(terms, sources.T, strict=True):
        first, *others = (whole * bands.spread(share) for whole, share in source_terms)
        error = synthesise(sum(others, first), grid) - source
        error[:edge] = error[-edge:] = 0
        energy = float(error @ error) + floor
        loss += np.log(energy)
        stem_gradient = analyse(error, grid)
        share_gradients.append(
            [bands.sums((stem_gradient * whole.conj()).real * adjoint) * (2 / energy) for whole, _ in source_terms]
        )
    direct_gradient, *gated_gradient = (np.stack(term, axis=-1) for term in zip(*share_gradients, strict=True))
    return loss, gate_gradients(masks, sides, direct_gradient, *gated_gradient) if gated_gradient else direct_gradient


def sides_of(voices: Sequence[int], sources: int) -> Array:
    """Make a (source, source) matrix with 1 where both are speech, or neither is."""
    is_voice = np.isin(np.arange(sources), voices)
    return (is_voice[:, None] == is_voice).astype(np.float32)


def within_sides(outputs: Array, sides: Array) -> tuple[Array, Array]:
    """Return each source's share of its side, and its side's total, from (frame, band, source and gate) outputs."""
    totals = outputs[..., :-1] @ sides + TINY
    return outputs[..., :-1] / totals, totals


def gate_gradients(outputs: Array, sides: Array, direct_gradient: Array, gated_gradient: Array) -> Array:
    """Join the gradients by a source's share of the mixture and of its side's pretrained stem into the outputs'."""
    shares, totals = within_sides(outputs, sides)
    source_gradient = (
        direct_gradient + outputs[..., -1:] * (gated_gradient - (shares * gated_gradient) @ sides) / totals
    )
    return np.concatenate([source_gradient, (shares * gated_gradient).sum(2, keepdims=True)], axis=2)


def voice_ratio(overlap: Array) -> Array:
    """Find the complex (frame, bin) mask that best takes a mixture to its voice.

    `overlap` is (frame, part, bin), summed over channels: the real and imaginary parts of the voice times the
    mixture's conjugate, and the mixture's power.
    """
    ratio = np.empty(overlap[:, 0].shape, np.complex64)
    ratio.real, ratio.imag = overlap[:, 0], overlap[:, 1]
    ratio *= 1 / np.maximum(overlap[:, 2] + TINY, np.abs(ratio) / _LARGEST_RATIO)
    return ratio

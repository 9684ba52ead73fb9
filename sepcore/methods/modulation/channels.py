"""The older reconstruction of Barker and Virtanen: a mask for each band of the filterbank.

A band's spectrogram is the mixture's times the band's response, and masking each band and summing them is
one mask on the mixture's spectrogram. So no band is ever made as audio.
`responses` holds the bands' magnitude responses, (band, bin).
"""

from dataclasses import replace

import numpy as np

from sepcore.dsp.blocks import Array, spans
from sepcore.methods.modulation.tensor import Factors, component_spectrograms, scale_spectra

# The bands' models are built for this many bins at a time, to stay in the processor's cache.
_TILE_BINS = 16


def update_channel_spectra(magnitude: Array, responses: Array, factors: Factors) -> Factors:
    """Apply eq. 10 to the tensor of the bands' spectrograms. `magnitude` is the mixture's, (frame, bin)."""
    parts = component_spectrograms(factors.spectra, factors.activations)
    shares = _shares(parts, factors.bands, responses)
    ratio = shares * magnitude / factors.bands.sum(axis=1)[:, None, None]
    return scale_spectra(factors, ratio)


def fit_channel_spectra(magnitude: Array, responses: Array, factors: Factors, iterations: int) -> Factors:
    """Learn full-band spectra from a flat start, with the band gains and the activations held fixed."""
    flat = np.ones((*factors.spectra.shape[:2], magnitude.shape[1]), np.float32)
    factors = replace(factors, spectra=flat)
    for _ in range(iterations):
        factors = update_channel_spectra(magnitude, responses, factors)
    return factors


def folded_masks(parts: Array, bands: Array, responses: Array) -> Array:
    """Average each component's masks over the bands, with the bands' responses as weights."""
    masks = parts * _shares(parts, bands, responses)
    return masks / masks.sum(axis=0)


def _shares(parts: Array, bands: Array, responses: Array) -> Array:
    """Σ_r responses[r, n] · bands[k, r] / model[r, t, n], as (component, frame, bin)."""
    by_bin = np.ascontiguousarray(parts.transpose(2, 0, 1))
    weights = responses.T[:, None] * bands
    for start, stop in spans(len(by_bin), _TILE_BINS):
        model = bands.T @ by_bin[start:stop]
        by_bin[start:stop] = weights[start:stop] @ np.reciprocal(model, out=model)
    return by_bin.transpose(1, 2, 0)

"""Convolutive non-negative tensor factorisation under the KL divergence (Barker and Virtanen, section III).

    data[r, t, n] ≈ Σ_k Σ_d bands[k, r] · spectra[k, d, n] · activations[t − d, k]

One shift gives PARAFAC, one band gives convolutive NMF, and both together give NMF. The data are
(band, frame, bin), with a mean near one. The paper's eqs. 8 to 10 swap the names of spectra and activations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import TINY, Array, spans

# The least value of a factor. A product of three stays clear of zero and of the slow denormals.
FLOOR = np.float32(1e-9)
_CHECK_EVERY = 10
# Stop when the cost falls by less than this share between two checks.
_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Factors:
    bands: Array  # (component, band)
    spectra: Array  # (component, shift, bin)
    activations: Array  # (frame, component)


Update = Callable[[Array, Factors], Factors]


def random_factors(shape: tuple[int, ...], components: int, shifts: int, rng: np.random.Generator) -> Factors:
    """Draw a positive start for (band, frame, bin) data of this shape."""
    bands, frames, bins = shape

    def draw(*size: int) -> Array:
        return 1 - rng.random(size, np.float32)

    band_gains = draw(components, bands) if bands > 1 else np.ones((components, 1), np.float32)
    return Factors(band_gains, draw(components, shifts, bins), draw(frames, components))


def fit(data: Array, factors: Factors, updates: Sequence[Update], iterations: int) -> tuple[Factors, float]:
    """Apply the updates in turn until the cost settles, `iterations` times at most. Also gives the cost."""
    cost = np.inf
    for start, stop in spans(iterations, _CHECK_EVERY):
        for update in list(updates) * (stop - start):
            factors = update(data, factors)
        previous, cost = cost, divergence(data, factors)
        if previous - cost <= _TOLERANCE * cost:
            break
    return factors, cost


def update_bands(data: Array, factors: Factors) -> Factors:
    """Update the band gains (eqs. 4 and 8)."""
    parts = component_spectrograms(factors.spectra, factors.activations).reshape(len(factors.bands), -1)
    pull = np.vecdot(parts[:, None], _ratio(data, factors).reshape(len(data), -1))
    return replace(factors, bands=np.maximum(factors.bands * pull / parts.sum(axis=1, keepdims=True), FLOOR))


def update_spectra(data: Array, factors: Factors) -> Factors:
    """Update the spectra (eqs. 5 and 10; with one band, eq. 15)."""
    return scale_spectra(factors, _ratio_over_bands(data, factors))


def scale_spectra(factors: Factors, ratio: Array) -> Factors:
    """Update the spectra, given each component's (frame, bin) mean of data / model over the bands."""
    delayed = _delayed(factors.activations, factors.spectra.shape[1]).transpose(1, 2, 0)
    step = (delayed @ ratio) / np.maximum(delayed.sum(axis=2, keepdims=True), FLOOR)
    return replace(factors, spectra=np.maximum(factors.spectra * step, FLOOR))


def update_activations(data: Array, factors: Factors) -> Factors:
    """Update the activations (eqs. 6 and 9). One near the end counts only the shifts that fall inside the data."""
    by_shift = factors.spectra @ _ratio_over_bands(data, factors).transpose(0, 2, 1)
    components, shifts, frames = by_shift.shape
    pull = np.zeros((components, frames), by_shift.dtype)
    for shift in range(min(shifts, frames)):
        pull[:, : frames - shift] += by_shift[:, shift, shift:]
    weight = factors.spectra.sum(axis=2).cumsum(axis=1)[:, np.minimum(np.arange(frames)[::-1], shifts - 1)]
    return replace(factors, activations=np.maximum(factors.activations * (pull / weight).T, FLOOR))


def component_spectrograms(spectra: Array, activations: Array) -> Array:
    """Convolve each component's spectra with its activations, to (component, frame, bin) (eq. 13)."""
    if spectra.shape[1] == 1:  # numpy multiplies matrices with an inner size of one slowly.
        return np.multiply(activations.T[:, :, None], spectra, order="C")
    return _delayed(activations, spectra.shape[1]).transpose(1, 0, 2) @ spectra


def approximation(factors: Factors) -> Array:
    """Build the (band, frame, bin) model of the data (eqs. 2 and 7)."""
    components, shifts, bins = factors.spectra.shape
    if factors.bands.shape[1] > 1:
        parts = component_spectrograms(factors.spectra, factors.activations).reshape(components, -1)
        return (factors.bands.T @ parts).reshape(-1, len(factors.activations), bins)
    stacked = _delayed(factors.activations * factors.bands.T, shifts).reshape(-1, components * shifts)
    return (stacked @ factors.spectra.reshape(-1, bins))[None]


def divergence(data: Array, factors: Factors) -> float:
    """Compute the KL divergence of the model from the data (eq. 3)."""
    # All in one buffer: asking the system for a second would take longer than the sums do.
    terms = approximation(factors)
    excess = terms.sum(dtype=np.float64) - data.sum(dtype=np.float64)
    np.divide(data, terms, out=terms)
    terms += TINY
    np.log(terms, out=terms)
    terms *= data
    return float(terms.sum(dtype=np.float64) + excess)


def residual_power(data: Array, factors: Factors) -> float:
    """Compute the power of the error as a share of the data's, as in fig. 11."""
    return float(np.square(data - approximation(factors)).sum() / max(np.square(data).sum(), TINY))


def _delayed(activations: Array, shifts: int) -> Array:
    """[t, k, d] is activations[t - d, k], or zero before the first frame."""
    if shifts == 1:
        return activations[:, :, None]
    padded = np.concatenate([np.zeros((shifts - 1, activations.shape[1]), activations.dtype), activations])
    return np.ascontiguousarray(sliding_window_view(padded, shifts, axis=0)[:, :, ::-1])


def _ratio(data: Array, factors: Factors) -> Array:
    model = approximation(factors)
    return np.divide(data, model, out=model)


def _ratio_over_bands(data: Array, factors: Factors) -> Array:
    """data / model, averaged with each component's band gains as weights: (component or 1, frame, bin).

    After this one pass over the tensor, the shifts cost no more than they do in a matrix.
    """
    ratio = _ratio(data, factors)
    if len(data) == 1:
        return ratio
    weights = factors.bands / factors.bands.sum(axis=1, keepdims=True)
    return (weights @ ratio.reshape(len(data), -1)).reshape(-1, *data.shape[1:])

"""BSS Eval, by mir_eval. The one module that calls it.

It fits a filter of 512 taps from each reference to an estimate, by least squares. mir_eval solves that with no
regularisation, which gives rounding noise where a reference is narrow, as a tone is, or is a copy of another.
"""

import warnings

import numpy as np
from mir_eval.separation import bss_eval_sources
from scipy import fft, linalg

from sepcore.dsp.blocks import Array

_TAPS = 512
# Shares of a reference's energy: the ridge, and how little of it a filtered copy leaves unexplained.
_RIDGE, _COPY_RESIDUAL = 1e-12, 1e-5


def bss_eval(references: Array, estimates: Array) -> Array:
    """Return SDR, SIR and SAR as (source, 3), of each estimate against the reference in its place.

    No row may be silent. SIR is NaN where another reference is a filtered copy of this one, since its interference
    would pass for the source itself.
    """
    padded_references, padded_estimates = _with_ridge(references, estimates)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bss_eval_sources", category=FutureWarning)
        ratios = np.transpose(bss_eval_sources(padded_references, padded_estimates, compute_permutation=False)[:3])
    if len(references) > 1:
        ratios[_has_filtered_copy(references), 1] = np.nan
    return ratios


def sdr(reference: Array, estimate: Array) -> float:
    """Return the SDR alone. It does not depend on the other references, and is much quicker without them."""
    return float(bss_eval(reference[None], estimate[None])[0, 0])


def _with_ridge(references: Array, estimates: Array) -> tuple[Array, Array]:
    """Append a faint click to each reference, a filter's length from all other sound.

    That adds the click's energy to the diagonal of the normal equations and changes nothing else: a ridge regression.
    """
    count, length = references.shape
    padding = ((0, 0), (0, count * _TAPS))
    padded = np.pad(references, padding)
    clicks = length - 1 + _TAPS * np.arange(1, count + 1)
    padded[np.arange(count), clicks] = np.sqrt(_RIDGE) * np.linalg.norm(references, axis=1)
    return padded, np.pad(estimates, padding)


def _has_filtered_copy(references: Array) -> Array:
    """For each reference, whether some filter turns it into one of the others."""
    size = fft.next_fast_len(references.shape[1] + _TAPS, real=True)
    spectra = fft.rfft(references / np.linalg.norm(references, axis=1, keepdims=True), size)
    found = []
    for place, spectrum in enumerate(spectra):
        correlations = fft.irfft(spectra * spectrum.conj(), size)[:, :_TAPS]
        others = np.delete(correlations, place, axis=0).T
        gram = linalg.toeplitz(correlations[place]) + _RIDGE * np.eye(_TAPS)
        explained = (others * np.linalg.solve(gram, others)).sum(0)
        found.append(explained.max() > 1 - _COPY_RESIDUAL)
    return np.array(found)

"""What NMF lowers: the generalised Kullback-Leibler divergence or another of its family, and the continuity term.

Everywhere, data (frame, bin) ≈ activations @ bases. For the term, see Abdali and NaserSharif, eqs. 11 and 12, and
Grais and Erdogan 2012, eq. 16.
"""

import numpy as np

from sepcore.dsp.blocks import TINY, Array

# Floors keep products clear of float32's denormals, which slow BLAS down, and let a factor grow back.
ACTIVATION_FLOOR = 1e-12
BASIS_FLOOR = 1e-9
# Added to data whose mean is about one, and to its model. Itakura-Saito is infinite at a zero.
_QUIETEST = np.float32(1e-7)
# The term spans a whole row of activations, so it is defined over fixed segments: about 8 s at the presets' hops.
SEGMENT_FRAMES = 512


def data_over_model(data: Array, activations: Array, bases: Array, out: Array | None = None) -> Array:
    """Compute the ratio in every KL update. Floored factors keep the model above zero."""
    model = np.matmul(activations, bases, out=out)
    return np.divide(data, model, out=model)


def frame_divergences(data: Array, ratio: Array, model_sums: Array) -> Array:
    """Compute each frame's Σ v·log(v / model) − v + model, from `data_over_model` and the model's frame sums."""
    return np.vecdot(data, np.log(ratio + TINY)) - data.sum(1) + model_sums


def beta_weights(data: Array, model: Array, beta: float) -> tuple[Array, Array]:
    """Compute data·model^(β − 2) and model^(β − 1), whose difference is the gradient. It overwrites `model`."""
    if beta == 2:
        return data, model
    model += _QUIETEST
    below = np.reciprocal(model) if beta == 0 else model ** np.float32(beta - 1)
    above = np.divide(data + _QUIETEST, model, out=model)
    above *= below
    return above, below


def beta_divergences(data: Array, model: Array, beta: float) -> Array:
    """Compute each frame's divergence, for any β but 1."""
    if beta == 2:
        return np.vecdot(data - model, data - model) / 2
    data, model = data + _QUIETEST, model + _QUIETEST
    if beta == 0:
        ratio = data / model
        return (ratio - np.log(ratio) - 1).sum(1)
    data, model = data.astype(np.float64), model.astype(np.float64)
    terms = data**beta + (beta - 1) * model**beta - beta * data * model ** (beta - 1)
    return (terms.sum(1) / (beta * (beta - 1))).astype(np.float32)


def roughness(activations: Array) -> Array:
    """Compute T·D/E for each basis, with E = Σg² and D = Σ(g[t] − g[t−1])² over T frames."""
    return len(activations) * np.square(np.diff(activations, axis=0)).sum(0) / np.square(activations).sum(0)


def roughness_gradient(activations: Array) -> tuple[Array, Array]:
    """Compute the gradient of `roughness`, as a positive part and a part to subtract."""
    scale = 2 * len(activations) / np.square(activations).sum(0)
    padded = np.concatenate([activations[:1], activations, activations[-1:]])
    neighbours = padded[:-2] + padded[2:]
    return activations * (2 * scale), (neighbours + activations * (roughness(activations) / len(activations))) * scale


def segment_level(data: Array) -> float:
    """Return the mean magnitude of the sounding frames.

    KL grows with the level and this term does not, so a weight has a meaning only on data divided by this.
    """
    means = data.mean(1, dtype=np.float64)
    return float(means.sum() / np.count_nonzero(means)) if means.any() else 1.0

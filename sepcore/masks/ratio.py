"""Masks that share each bin among the sources. Everything here is (frame, source, bin)."""

import numpy as np

from sepcore.dsp.blocks import Array

_SMALLEST = np.finfo(np.float32).tiny


def normalised(shares: Array) -> Array:
    """Scale to sum to one over the sources. A bin that no source claims is shared equally."""
    shares = shares + _SMALLEST
    shares /= shares.sum(1, keepdims=True)
    return shares


def ratio_masks(estimates: Array, power: float) -> Array:
    """Grais and Erdogan 2012, eq. 11."""
    # Relative to the largest, so that no level or power overflows.
    relative = estimates / np.maximum(estimates.max(1, keepdims=True), _SMALLEST)
    return normalised(relative * relative * relative if power == 3 else relative**power)


def hard_masks(estimates: Array) -> Array:
    """Give each bin to its largest source: eq. 11 at infinite power."""
    return normalised((estimates == estimates.max(1, keepdims=True)).astype(np.float32))


def magnitude_ratios(wanted: Array, mixture: Array) -> Array:
    """The factors that turn a (frame, bin) mixture into the wanted magnitudes. They need not sum to one."""
    mixture = mixture[:, None]
    # Where the mixture has next to nothing, it has no phase to lend.
    return np.divide(wanted, mixture, out=np.zeros_like(wanted), where=mixture > 1e-6 * wanted)


def real_shares(masks: Array) -> Array:
    """The nearest shares to complex (frame, source, bin) masks. Anything real is left as it is."""
    return normalised(masks.real.clip(0, 1)) if np.iscomplexobj(masks) else masks

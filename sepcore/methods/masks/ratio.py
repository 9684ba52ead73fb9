"""Masks that share each bin among the sources. Everything here is (frame, source, bin)."""

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View

_SMALLEST = np.finfo(np.float32).tiny


def normalised(shares: Array) -> Array:
    """Scale to sum to one over the sources. A bin that no source claims is shared equally."""
    shares = shares + _SMALLEST
    shares /= shares.sum(1, keepdims=True)
    return shares


def ratio_masks(estimates: Array, power: float) -> Array:
    """Share each bin among the sources by their estimates to a power (Grais and Erdogan 2012, eq. 11)."""
    # Relative to the largest, so that no level or power overflows.
    relative = estimates / np.maximum(estimates.max(1, keepdims=True), _SMALLEST)
    return normalised(relative * relative * relative if power == 3 else relative**power)


def hard_masks(estimates: Array) -> Array:
    """Give each bin to its largest source: eq. 11 at infinite power."""
    return normalised((estimates == estimates.max(1, keepdims=True)).astype(np.float32))


def magnitude_ratios(wanted: Array, mixture: Array) -> Array:
    """Find the factors that turn a (frame, bin) mixture into the wanted magnitudes. They need not sum to one."""
    mixture = mixture[:, None]
    # Where the mixture has next to nothing, it has no phase to lend.
    return np.divide(wanted, mixture, out=np.zeros_like(wanted), where=mixture > 1e-6 * wanted)


def real_shares(masks: Array) -> Array:
    """Find the shares nearest to complex masks. Anything real is left as it is."""
    return normalised(masks.real.clip(0, 1)) if np.iscomplexobj(masks) else masks


def masks_of(estimates: Frames, magnitude: Frames, power: float | str) -> Frames:
    """Make masks by eq. 11, or for "none" the factors that give the estimates themselves (eqs. 10 and 17)."""

    def read(start: int, stop: int) -> Array:
        block = estimates[start:stop]
        if power == "none":
            return magnitude_ratios(block, magnitude[start:stop])
        return hard_masks(block) if power == "hard" else ratio_masks(block, float(power))

    return View(estimates.shape, read)


def with_power(masks: Array, power: float | str) -> Array:
    """Raise a network's masks to a power. They count as ratios of powers, so 2 leaves them alone."""
    if power == 2:
        return masks
    masks = real_shares(masks)
    return hard_masks(masks) if power == "hard" else ratio_masks(masks, float(power) / 2)

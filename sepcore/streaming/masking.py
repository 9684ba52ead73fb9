"""From gains to estimates of the sources, and from those to masks. Both are (frame, source, bin)."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, read_padded
from sepcore.dsp.context import averaged_estimate
from sepcore.dsp.smoothing import smoothed
from sepcore.masks.ratio import hard_masks, magnitude_ratios, normalised, ratio_masks
from sepcore.parameters.parts import Context, Masking


def smooth(masking: Masking, target: str, values: Frames) -> Frames:
    return smoothed(values, masking.smoother) if masking.smoother and masking.target == target else values


def source_estimates(gains: Frames, bases: Sequence[Array], context: Context) -> Frames:
    """Each source's bases times its gains (Grais and Erdogan 2012, eq. 10). Further columns are ignored."""
    edges = np.cumsum([len(part) for part in bases])

    def read(start: int, stop: int) -> Array:
        rows = np.arange(start - context.reach, stop + context.reach)
        present = (rows >= 0) & (rows < len(gains))
        padded = read_padded(gains, start - context.reach, stop + context.reach, "zero")
        pairs = zip(np.split(padded, edges, axis=1)[:-1], bases, strict=True)
        return np.stack([averaged_estimate(own, present, part, context) for own, part in pairs], axis=1)

    return View((len(gains), len(bases), bases[0].shape[1] // context.frames), read)


def masks_of(estimates: Frames, magnitude: Frames, masking: Masking) -> Frames:
    """Eq. 11, or with no mask the factors that give the estimates themselves (eqs. 10 and 17)."""

    def read(start: int, stop: int) -> Array:
        block = estimates[start:stop]
        if masking.power == "none":
            return magnitude_ratios(block, magnitude[start:stop])
        return hard_masks(block) if masking.power == "hard" else ratio_masks(block, float(masking.power))

    return View(estimates.shape, read)


def smoothed_masks(masks: Frames, magnitude: Frames, masking: Masking) -> Frames:
    """Smooth the masks (eq. 13) or the masked magnitudes (eq. 18), if `masking` asks for either."""
    if masking.target == "mask":
        filtered = smooth(masking, "mask", masks)
        # Medians need not sum to one.
        return View(masks.shape, lambda start, stop: normalised(filtered[start:stop]))
    if masking.target == "magnitudes":
        masked = View(masks.shape, lambda start, stop: masks[start:stop] * magnitude[start:stop][:, None])
        wanted = smooth(masking, "magnitudes", masked)
        return View(masks.shape, lambda start, stop: magnitude_ratios(wanted[start:stop], magnitude[start:stop]))
    return masks

"""The refiner's use of the general speech model: cues from its voice, and a gate that lets its stems through.

The gate is one more output of the network's softmax. What it takes of a band comes from the general model's own
stems, with their phase and their detail, and goes to the sources on each side: the voices, or the rest.
"""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.blocks import TINY, Array

# Where the sources cancel, a stem is far larger than the mixture. Such bins hold too little to matter.
_LARGEST_RATIO = 3


def sides_of(voices: Sequence[int], sources: int) -> Array:
    """(source, source): 1 where two are on the same side."""
    is_voice = np.isin(np.arange(sources), voices)
    return (is_voice[:, None] == is_voice).astype(np.float32)


def within_sides(outputs: Array, sides: Array) -> tuple[Array, Array]:
    """Each source's share of its side, and its side's total. `outputs` is (frame, band, source and then gate)."""
    totals = outputs[..., :-1] @ sides + TINY
    return outputs[..., :-1] / totals, totals


def gate_gradients(outputs: Array, sides: Array, by_own: Array, by_gated: Array) -> Array:
    """A gradient by the outputs, from those by each source's share of the mixture and of its side's general stem."""
    shares, totals = within_sides(outputs, sides)
    by_sources = by_own + outputs[..., -1:] * (by_gated - (shares * by_gated) @ sides) / totals
    return np.concatenate([by_sources, (shares * by_gated).sum(2, keepdims=True)], axis=2)


def voice_ratio(overlap: Array) -> Array:
    """The complex (frame, bin) mask that best takes a mixture to its voice.

    `overlap` is (frame, part, bin), summed over channels: the real and imaginary parts of the voice times the
    mixture's conjugate, and the mixture's power.
    """
    ratio = np.empty(overlap[:, 0].shape, np.complex64)
    ratio.real, ratio.imag = overlap[:, 0], overlap[:, 1]
    ratio *= 1 / np.maximum(overlap[:, 2] + TINY, np.abs(ratio) / _LARGEST_RATIO)
    return ratio

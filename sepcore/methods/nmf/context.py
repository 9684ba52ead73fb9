"""Frames stacked with their neighbours (Grais and Erdogan 2011, "sliding windows")."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, read_padded
from sepcore.methods.nmf.settings import Context


def reach(context: Context) -> int:
    """Count the frames that a stack holds to either side of its centre."""
    return context.frames // 2 * context.stride


def _side_by_side(padded: Array, context: Context) -> Array:
    count = len(padded) - 2 * reach(context)
    return np.hstack([padded[at : at + count] for at in range(0, 2 * reach(context) + 1, context.stride)])


def stacked(magnitude: Frames, context: Context) -> Frames:
    """Stack (frame, bin) to (frame, stacked frame x bin), mirrored at the edges (section 3.1)."""
    if context.frames == 1:
        return magnitude

    def read(start: int, stop: int) -> Array:
        padded = read_padded(magnitude, start - reach(context), stop + reach(context), "mirror")
        return _side_by_side(padded, context)

    return View((len(magnitude), context.frames * magnitude.shape[1]), read)


def averaged_estimate(activations: Array, present: Array, bases: Array, context: Context) -> Array:
    """Average the estimates that each frame gets from the stacks that hold it (section 4.1).

    `activations` has `reach(context)` extra rows at each end, which are zero, and not `present`, past the recording.
    """
    parts = bases.reshape(len(bases), context.frames, -1)
    count = len(activations) - 2 * reach(context)
    total = np.zeros((count, parts.shape[2]), np.float32)
    votes = np.zeros((count, 1), np.float32)
    for place in range(context.frames):
        first = 2 * reach(context) - place * context.stride
        total += activations[first : first + count] @ parts[:, place]
        votes += present[first : first + count, None]
    return total / votes


def source_estimates(activations: Frames, bases: Sequence[Array], context: Context) -> Frames:
    """Multiply each source's bases by its activations (Grais and Erdogan 2012, eq. 10), ignoring any more."""
    edges = np.cumsum([len(part) for part in bases])

    def read(start: int, stop: int) -> Array:
        rows = np.arange(start - reach(context), stop + reach(context))
        present = (rows >= 0) & (rows < len(activations))
        padded = read_padded(activations, start - reach(context), stop + reach(context), "zero")
        pairs = zip(np.split(padded, edges, axis=1)[:-1], bases, strict=True)
        return np.stack([averaged_estimate(columns, present, part, context) for columns, part in pairs], axis=1)

    return View((len(activations), len(bases), bases[0].shape[1] // context.frames), read)

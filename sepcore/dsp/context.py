"""Frames stacked with their neighbours (Grais and Erdogan 2011, "sliding windows")."""

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, read_padded
from sepcore.parameters.parts import Context


def _side_by_side(padded: Array, context: Context) -> Array:
    count = len(padded) - 2 * context.reach
    return np.hstack([padded[at : at + count] for at in range(0, 2 * context.reach + 1, context.stride)])


def stacked(magnitude: Frames, context: Context) -> Frames:
    """(frame, bin) to (frame, stacked frame x bin), mirrored at the edges (section 3.1)."""
    if context.frames == 1:
        return magnitude

    def read(start: int, stop: int) -> Array:
        padded = read_padded(magnitude, start - context.reach, stop + context.reach, "mirror")
        return _side_by_side(padded, context)

    return View((len(magnitude), context.frames * magnitude.shape[1]), read)


def averaged_estimate(gains: Array, present: Array, bases: Array, context: Context) -> Array:
    """The mean of the estimates that each frame gets from the stacks that hold it (section 4.1).

    `gains` has `context.reach` extra rows at each end, which are zero, and not `present`, past the recording.
    """
    parts = bases.reshape(len(bases), context.frames, -1)
    count = len(gains) - 2 * context.reach
    total = np.zeros((count, parts.shape[2]), np.float32)
    votes = np.zeros((count, 1), np.float32)
    for place in range(context.frames):
        first = 2 * context.reach - place * context.stride
        total += gains[first : first + count] @ parts[:, place]
        votes += present[first : first + count, None]
    return total / votes

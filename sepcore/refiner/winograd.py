"""A layer of the refiner in half the multiplications: four outputs from six products (Lavin and Gray 2016)."""

from functools import lru_cache
from types import ModuleType

import numpy as np

from sepcore.dsp.blocks import Array, spans

_OUTPUTS = 4
_FROM_TAPS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
# With fewer, threads lose more by handing over the interpreter than they gain from the cache.
_GROUPS_AT_ONCE = 1024


def add_layer(loops: ModuleType, state: Array, taps: Array, bias: Array, axis: int, step: int, out: Array) -> None:
    """`out` becomes the (row, column, channel) `state` plus what `taps` make of its rectified patches.

    The taps are for the patch `step` before along `axis`, the patch itself, and the one after.
    """
    matrices, groups = np.tensordot(_FROM_TAPS, taps, 1).astype(np.float32), _groups(state.shape[:2], axis, step)
    state, out = state.reshape(-1, len(bias)), out.reshape(-1, len(bias))
    # A tuple's length is known when compiling, which lets the short loops over channels be unrolled.
    channels = (0,) * len(bias)
    for start, stop in spans(len(groups), _GROUPS_AT_ONCE):
        factors = loops.winograd_factors(state, bias, groups[start:stop], channels)
        loops.add_winograd_outputs(factors @ matrices, state, groups[start:stop], channels, out)


@lru_cache(maxsize=32)
def _groups(shape: tuple[int, int], axis: int, step: int) -> Array:
    """(group, 6): the places of four patches `step` apart and of the two beside them, or -1 beyond the edge."""
    along = np.arange(shape[axis])
    read = along[along % (_OUTPUTS * step) < step, None] + step * np.arange(-1, _OUTPUTS + 1)
    places = np.arange(shape[0] * shape[1]).reshape(shape).swapaxes(0, axis)
    groups = np.where(((read >= 0) & (read < len(along)))[..., None], places[read % len(along)], -1)
    groups = groups.swapaxes(1, 2).reshape(-1, _OUTPUTS + 2)
    return groups[np.argsort(groups[:, 1])]

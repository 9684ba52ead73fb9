"""A layer of the refiner in half the multiplications: four outputs from six products (Lavin and Gray 2016)."""

from functools import lru_cache

import numpy as np

from sepcore.dsp.blocks import Array, spans
from sepcore.dsp.kernels import ZERO, compiled

_OUTPUTS = 4
_FROM_TAPS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
# With fewer, threads lose more by handing over the interpreter than they gain from the cache.
_GROUPS_AT_ONCE = 1024


def add_layer(state: Array, taps: Array, bias: Array, axis: int, step: int, out: Array) -> None:
    """`out` becomes the (row, column, channel) `state` plus what `taps` make of its rectified patches.

    The taps are for the patch `step` before along `axis`, the patch itself, and the one after.
    """
    matrices, groups = np.tensordot(_FROM_TAPS, taps, 1).astype(np.float32), _groups(state.shape[:2], axis, step)
    state, out = state.reshape(-1, len(bias)), out.reshape(-1, len(bias))
    # A tuple's length is known when compiling, which lets the short loops over channels be unrolled.
    channels = (0,) * len(bias)
    for start, stop in spans(len(groups), _GROUPS_AT_ONCE):
        factors = _winograd_factors(state, bias, groups[start:stop], channels)
        _add_winograd_outputs(factors @ matrices, state, groups[start:stop], channels, out)


@lru_cache(maxsize=32)
def _groups(shape: tuple[int, int], axis: int, step: int) -> Array:
    """(group, 6): the places of four patches `step` apart and of the two beside them, or -1 beyond the edge."""
    along = np.arange(shape[axis])
    read = along[along % (_OUTPUTS * step) < step, None] + step * np.arange(-1, _OUTPUTS + 1)
    places = np.arange(shape[0] * shape[1]).reshape(shape).swapaxes(0, axis)
    groups = np.where(((read >= 0) & (read < len(along)))[..., None], places[read % len(along)], -1)
    groups = groups.swapaxes(1, 2).reshape(-1, _OUTPUTS + 2)
    return groups[np.argsort(groups[:, 1])]


@compiled
def _winograd_factors(state: Array, bias: Array, groups: Array, channels: tuple[int, ...]) -> Array:
    factors, active = np.empty((6, len(groups), len(channels)), np.float32), np.empty((6, 1, len(channels)), np.float32)
    two, four = np.float32(2), np.float32(4)
    for group in range(len(groups)):
        for member in range(6):
            place = groups[group, member]
            if place < 0:
                active[member] = 0
            else:
                for channel in range(len(channels)):
                    active[member, 0, channel] = max(ZERO, state[place, channel] + bias[channel])
        for channel in range(len(channels)):
            a, b, c, d, e, f = _six(active, 0, channel)
            factors[0, group, channel] = four * (a - c) + (e - c)
            factors[1, group, channel] = (e - four * c) + (d - four * b)
            factors[2, group, channel] = (e - four * c) - (d - four * b)
            factors[3, group, channel] = (e - c) + two * (d - b)
            factors[4, group, channel] = (e - c) - two * (d - b)
            factors[5, group, channel] = four * (b - d) + (f - d)
    return factors


@compiled
def _add_winograd_outputs(products: Array, state: Array, groups: Array, channels: tuple[int, ...], out: Array) -> None:
    added = np.empty((4, len(channels)), np.float32)
    two, four, eight = np.float32(2), np.float32(4), np.float32(8)
    for group in range(len(groups)):
        for channel in range(len(channels)):
            a, b, c, d, e, f = _six(products, group, channel)
            added[0, channel] = (b + c) + (d + e) + a
            added[1, channel] = (b - c) + two * (d - e)
            added[2, channel] = (b + c) + four * (d + e)
            added[3, channel] = (b - c) + eight * (d - e) + f
        for member in range(4):
            place = groups[group, member + 1]
            if place >= 0:
                for channel in range(len(channels)):
                    out[place, channel] = state[place, channel] + added[member, channel]


@compiled
def _six(planes: Array, row: int, column: int) -> tuple[float, ...]:
    a, b, c = planes[0, row, column], planes[1, row, column], planes[2, row, column]
    return a, b, c, planes[3, row, column], planes[4, row, column], planes[5, row, column]

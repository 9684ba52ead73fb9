"""What lies on either side of the matrix products of `refiner.winograd`."""

import numpy as np

from sepcore.compiled.compiler import ZERO, compiled
from sepcore.dsp.blocks import Array


@compiled
def winograd_factors(state: Array, bias: Array, groups: Array, channels: tuple[int, ...]) -> Array:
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
def add_winograd_outputs(products: Array, state: Array, groups: Array, channels: tuple[int, ...], out: Array) -> None:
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

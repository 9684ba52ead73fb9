"""What lies between the matrix products of `speech.network`. Arrays are (channel, frame)."""

import numpy as np

from sepcore.compiled.compiler import ZERO, compiled
from sepcore.dsp.blocks import Array


@compiled
def add_and_square(state: Array, more: Array, squares: Array) -> None:
    squares[:] = 0
    for channel in range(len(state)):
        own, added = state[channel], more[channel]
        for frame in range(len(own)):
            value = own[frame] + added[frame]
            own[frame] = value
            squares[frame] += value * value


@compiled
def gate(entered: Array, scale: Array, taps: Array, bias: Array, step: int, gated: Array) -> None:
    units, frames = gated.shape
    gates, values = np.zeros(frames + 2 * step, np.float32), np.zeros(frames + 2 * step, np.float32)
    gates_now, values_now, gates_later, values_later = (
        gates[step:],
        values[step:],
        gates[2 * step :],
        values[2 * step :],
    )
    for unit in range(units):
        first, second, out = entered[unit], entered[units + unit], gated[unit]
        for frame in range(frames):
            gates_now[frame] = first[frame] * scale[frame]
            values_now[frame] = second[frame] * scale[frame]
        a, b, c, d = taps[0, unit], taps[1, unit], taps[2, unit], bias[unit]
        e, f, g, h = taps[0, units + unit], taps[1, units + unit], taps[2, units + unit], bias[units + unit]
        for frame in range(frames):
            opening = d + a * gates[frame] + b * gates_now[frame] + c * gates_later[frame]
            value = h + e * values[frame] + f * values_now[frame] + g * values_later[frame]
            out[frame] = (opening if opening > 0 else ZERO) * value

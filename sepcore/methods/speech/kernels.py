"""The speech model's busiest loops, for long recordings.

A spectrum is split into a real and an imaginary row, since complex loops are not vectorised.
"""

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.dsp.kernels import ONE, ZERO, compiled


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


@compiled
def mean_around(values: Array, sounding: Array, reach: int, means: Array) -> None:
    """For `features.mean_around`."""
    sums, count = np.zeros(values.shape[1]), 0.0
    for frame in range(-reach, len(values)):
        for edge, sign in ((frame + reach, 1.0), (frame - reach - 1, -1.0)):
            if 0 <= edge < len(values):
                row, weight = values[edge], sign * sounding[edge, 0]
                count += weight
                for column in range(len(sums)):
                    sums[column] += weight * row[column]
        if frame >= 0:
            out, share = means[frame], 1 / max(count, 1.0)
            for column in range(len(sums)):
                out[column] = sums[column] * share


@compiled
def phase_features(spectra: Array, advance: Array, empty: float, features: Array) -> None:
    """Fills in the last six of `features.features_of`."""
    frames, channels, bins = spectra.shape
    now, later = np.zeros((channels, 2, bins), np.float32), np.zeros((channels, 2, bins), np.float32)
    turns, step = np.zeros((3, 2, bins - 1), np.float32), np.zeros((2, bins - 1), np.float32)
    advances, unturned = np.zeros_like(step), np.zeros_like(step)
    split_parts(advance, advances)
    unturned[0] = 1
    for frame in range(-1, frames):
        now, later = later, now
        later[:] = step[:] = turns[1:] = 0
        for channel in range(channels):
            if frame + 1 < frames:
                split_parts(spectra[frame + 1, channel], later[channel])
            add_product(later[channel], now[channel], 0, step)
            add_product(now[channel], now[channel], 1, turns[1])
        if frame < 0:
            continue
        _to_unit(step, advances, empty)
        _to_unit(turns[1], unturned, empty)
        add_product(step, turns[0], 0, turns[2])
        size = features[frame, 0]
        for feature in range(6):
            out, turn = features[frame, 2 + feature], turns[feature // 2, feature % 2]
            for place in range(len(out)):
                out[place] = turn[place] * size[place]
        copy_row(step.reshape(-1), turns[0].reshape(-1))


@compiled
def _to_unit(parts: Array, turn: Array, empty: float) -> None:
    real, imaginary, cosine, sine = parts[0], parts[1], turn[0], turn[1]
    for place in range(len(real)):
        # Squares of these products would leave the range of single precision.
        a, b = real[place], imaginary[place]
        scale = ONE / (abs(a) + abs(b) + empty)
        a, b = a * scale, b * scale
        scale = ONE / np.sqrt(a * a + b * b + empty)
        real[place] = (a * cosine[place] - b * sine[place]) * scale
        imaginary[place] = (a * sine[place] + b * cosine[place]) * scale


@compiled
def split_parts(spectrum: Array, parts: Array) -> None:
    real, imaginary = parts[0], parts[1]
    for place in range(len(spectrum)):
        real[place], imaginary[place] = spectrum[place].real, spectrum[place].imag


@compiled
def add_product(left: Array, right: Array, shift: int, total: Array) -> None:
    """Adds `left`, from the bin `shift` on, times the conjugate of `right`. Each has a real and an imaginary row."""
    a, b, c, d, real, imaginary = left[0, shift:], left[1, shift:], right[0], right[1], total[0], total[1]
    for place in range(len(real)):
        real[place] += a[place] * c[place] + b[place] * d[place]
    for place in range(len(real)):
        imaginary[place] += b[place] * c[place] - a[place] * d[place]


@compiled
def copy_row(values: Array, out: Array) -> None:
    for place in range(len(values)):
        out[place] = values[place]

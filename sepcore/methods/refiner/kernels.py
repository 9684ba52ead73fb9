"""The busiest loop of the refiner's input features, for long recordings."""

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.dsp.kernels import ZERO, compiled
from sepcore.methods.speech.kernels import add_product, copy_row, split_parts


@compiled
def add_band_measures(
    spectra: Array,
    shorts: tuple[Array, ...],
    is_voice: Array,
    advance: Array,
    edges: Array,
    empty: float,
    total: Array,
    overlap: Array,
) -> None:
    """For `refiner.features._add_measures`."""
    frames, columns, bins = spectra.shape
    sources = len(is_voice)
    mixtures, parts = np.zeros((frames, 2, bins), np.float32), np.zeros((columns, 2, bins), np.float32)
    measures, scratch = np.zeros((len(total) + 3, bins), np.float32), np.zeros((3, 2, bins), np.float32)
    one, other, advances = scratch[0], scratch[1], scratch[2]
    split_parts(advance, advances)
    for frame in range(frames):
        for source in range(sources):
            split_parts(spectra[frame, source], one)
            _add(one, 1, mixtures[frame])
    for frame in range(2, frames - 2):
        mixture, row = mixtures[frame], 3 + sources
        _power(mixture, measures[0])
        for column in range(columns):
            split_parts(spectra[frame, column], parts[column])
            _power(parts[column], measures[1 + column if column < sources else row])
        for place, short in enumerate(shorts):
            split_parts(short[frame], one)
            _power(one, measures[1 + sources + place])
        if columns > sources:
            add_product(parts[sources], mixture, 0, overlap[frame - 2])
            _add(measures[0], 1, overlap[frame - 2, 2])
            _difference(mixture, parts[sources], one)
            _power(one, measures[row + 1])
            for source in range(sources):
                if is_voice[source]:
                    _add(parts[source], -1, parts[sources])
            _power(parts[sources], measures[row + 2])
            row += 3
        products = measures[row : len(total)].reshape(-1, 3, bins)
        for source in range(sources - 1):
            _difference(mixture, parts[source], one)
            _product(parts[source], one, -1, products[source])
        _product(mixtures[frame + 1], mixture, -1, one)
        _product(one, advances, 1, products[-3])
        for part in range(2):
            copy_row(mixture[part, 1:], one[part])
        one[:, -1] = 0
        _product(one, mixture, -1, products[-2])
        _product(mixture, mixture, 1, one)
        for part in range(2):
            own, power = one[part], measures[0]
            for place in range(bins):
                own[place] /= power[place] + empty
        _product(mixtures[frame + 2], mixtures[frame - 2], 1, other)
        _product(other, one, -1, products[-1])
        for product in range(len(products)):
            size = products[product, 2]
            _power(products[product], size)
            for place in range(bins):
                size[place] = np.sqrt(size[place])
        _add_band_sums(measures, edges, frame - 2, total)


@compiled
def _add_band_sums(measures: Array, edges: Array, frame: int, total: Array) -> None:
    for first in range(0, len(total), 4):
        # Four sums at once, since each addition must wait for the one before it.
        a, b, c, d = measures[first], measures[first + 1], measures[first + 2], measures[first + 3]
        sums = np.empty((4, len(edges) - 1), np.float32)
        for band in range(len(edges) - 1):
            e = f = g = h = ZERO
            for place in range(edges[band], edges[band + 1]):
                e, f, g, h = e + a[place], f + b[place], g + c[place], h + d[place]
            sums[0, band], sums[1, band], sums[2, band], sums[3, band] = e, f, g, h
        for measure in range(first, min(first + 4, len(total))):
            _add(sums[measure - first], 1, total[measure, frame])


@compiled
def _power(parts: Array, out: Array) -> None:
    real, imaginary = parts[0], parts[1]
    for place in range(len(out)):
        out[place] = real[place] * real[place] + imaginary[place] * imaginary[place]


@compiled
def _product(left: Array, right: Array, sign: float, out: Array) -> None:
    """With a `sign` of -1, by the conjugate of `right`."""
    a, b, c, d, real, imaginary, turn = left[0], left[1], right[0], right[1], out[0], out[1], np.float32(sign)
    for place in range(len(real)):
        real[place] = a[place] * c[place] - turn * b[place] * d[place]
    for place in range(len(real)):
        imaginary[place] = b[place] * c[place] + turn * a[place] * d[place]


@compiled
def _add(values: Array, factor: float, total: Array) -> None:
    values, total, scale = values.reshape(-1), total.reshape(-1), np.float32(factor)
    for place in range(len(total)):
        total[place] += scale * values[place]


@compiled
def _difference(left: Array, right: Array, out: Array) -> None:
    left, right, out = left.reshape(-1), right.reshape(-1), out.reshape(-1)
    for place in range(len(out)):
        out[place] = left[place] - right[place]

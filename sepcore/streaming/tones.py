"""The tones that a background's examples hold above a model's band."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import TINY, Array
from sepcore.parameters.grid import Grid
from sepcore.streaming.features import magnitude_blocks

_WINDOW_SECONDS = 0.05
_MOST_BLOCKS = 8
# A tone has this many times the power of the median within 500 Hz, and is not lost in the example's rounding.
_STANDS_OUT, _NEARBY_BINS, _AUDIBLE = 10, 25, 1e-7
# A whine wanders a little.
_MARGIN_HZ = 40


def tones_in(signal: Iterable[Array], rate: int, lowest_hz: float) -> list[tuple[float, float]]:
    """From and to which frequency each lies, by the first minute or so of (sample, channel) blocks."""
    window = 2 * round(_WINDOW_SECONDS * rate / 2)
    blocks = islice(magnitude_blocks(signal, Grid(window, window // 2, window, "hann")), _MOST_BLOCKS)
    power = np.sum([np.square(block, dtype=np.float64).sum(0) for block in blocks], axis=0)
    nearby = np.median(sliding_window_view(np.pad(power, _NEARBY_BINS, "reflect"), 2 * _NEARBY_BINS + 1), axis=1)
    hertz = np.fft.rfftfreq(window, 1 / rate)
    is_tone = (power > _STANDS_OUT * nearby + _AUDIBLE * power.max() + TINY) & (hertz > lowest_hz)
    edges = np.flatnonzero(np.diff(is_tone, prepend=False, append=False)).reshape(-1, 2)
    return [(hertz[first] - _MARGIN_HZ, hertz[stop - 1] + _MARGIN_HZ) for first, stop in edges]

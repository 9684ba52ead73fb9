"""The treble network's STFT, bands and input features. They are set in seconds and hertz, so any rate serves."""

from functools import cache

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.dsp.grid import Grid

FRAME_RATE = 125
# The network pools over time in groups of this many frames, so it takes a multiple of them.
FRAME_GROUP = 4
# In hertz. Resampling to 16 kHz leaves all below 7.3 kHz whole.
LOW_EDGES = (60, 300, 600, *range(1000, 6001, 500), 6450, 6900, 7300)
TREBLE_EDGES = tuple(np.geomspace(7300, 24000, 33))
LOW_BANDS, TREBLE_BANDS = len(LOW_EDGES) - 1, len(TREBLE_EDGES) - 1
# Of the power of a loud frame.
_FLOOR = 1e-9


@cache
def treble_grid(rate: int) -> Grid:
    """Return an STFT with a window of about 16 ms, which is short enough to cut a click out of a sibilant."""
    hops = {2**twos * 3**threes * odd for twos in range(13) for threes in range(3) for odd in (1, 5, 7, 11, 25)}
    hop = min(hops, key=lambda hop: (abs(hop - rate / FRAME_RATE), hop))
    return Grid(2 * hop, hop, 2 * hop, "hann")


@cache
def band_shares(rate: int, edges: tuple[float, ...]) -> Array:
    """Return the (bin, band) share of each bin of `treble_grid` that lies in each band."""
    grid = treble_grid(rate)
    below_edge = np.clip(np.array(edges) * grid.fft / rate - np.arange(grid.bins)[:, None] + 0.5, 0, 1)
    return np.diff(below_edge).astype(np.float32)


def band_powers(power: Array, rate: int, edges: tuple[float, ...]) -> Array:
    """Pool (..., bin) powers into (..., band) powers per hertz, which are the same at any rate."""
    scale = 1 / (np.diff(edges) * treble_grid(rate).fft ** 2)
    return power @ band_shares(rate, edges) * scale.astype(np.float32)


def treble_features(voice: Array, rest: Array, treble: Array) -> Array:
    """Join the (frame, band) powers of both sides' low bands and of the mixture's treble, as levels."""
    loudness = (voice + rest).mean(1) + treble.mean(1)
    # A quantile, so that one spike does not put all else under the floor.
    level = np.float32(np.quantile(loudness, 0.85) + 1e-5 * loudness.mean() + 1e-30)
    return np.log10(np.hstack([voice, rest, treble]) / level + np.float32(_FLOOR)) / 2 + 2

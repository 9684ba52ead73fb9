"""A sound's profile: what its examples show of its spectrum, at several resolutions.

Windows are given in seconds, so a band has the same frequencies at every sample rate. A profile therefore serves a
recording of any rate, up to the lower of the two top frequencies.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse
from sepcore.methods.nmf.bases import factorise, unit_bases

# From clicks and chirps to mains hum. Each is a whole number of samples at the usual rates.
WINDOW_SECONDS = (0.02, 0.08, 0.32, 1.28)
_POOL_HZ = 2000
_RANK = 32
_UPDATES = 20
# Over this many frames and bands of the shortest window, the power of steady noise varies by about 0.27 of its mean.
_VARIATION_PATCH = (16, 3)
_STEADY, _VARIABLE = 0.35, 0.8


@dataclass(frozen=True)
class Resolution:
    """The STFT of one window length at one sample rate, and the bands into which its bins are pooled."""

    seconds: float
    rate: int

    @property
    def grid(self) -> Grid:
        window = round(self.seconds * self.rate)
        return Grid(window, window // 4, window, "hann")

    @property
    def bands(self) -> Bands:
        return Bands(self.grid.bins, _POOL_HZ * self.seconds)

    @property
    def hertz(self) -> Array:
        """The centre of each band."""
        widths = self.bands.widths
        return (np.cumsum(widths) - (widths + 1) / 2) / self.seconds

    def power(self, spectra: Sequence[Array]) -> Array:
        """Average each channel's (frame, bin) spectra to a (frame, band) power that no window or rate scales."""
        total = sum(np.square(np.abs(channel)) for channel in spectra)
        scale = self.bands.widths * len(spectra) * self.grid.window * self.rate
        return self.bands.sums(np.asarray(total)) * (1e6 / scale).astype(np.float32)


@dataclass(frozen=True)
class Profile:
    """One sound at one resolution: its (basis, band) NMF bases, and each band's mean magnitude and mean power.

    `variability` is 0 for a band that is steady, as in hum or hiss, and 1 for one that comes and goes.
    """

    bases: Array
    magnitude: Array
    power: Array
    variability: Array


def learned_profiles(clips: Sequence[Array], rate: int, rng: np.random.Generator) -> Iterator[Profile]:
    """Learn from (sample, channel) clips, at the shortest window and at each longer one that fits twice in a clip."""
    shortest = Resolution(WINDOW_SECONDS[0], rate)
    padded = [np.pad(clip, ((0, max(shortest.grid.window - len(clip), 0)), (0, 0))) for clip in clips]
    variability = _variability(_example_power(padded, shortest))
    yield _profile(_example_power(padded, shortest), variability, rng)
    for seconds in WINDOW_SECONDS[1:]:
        resolution = Resolution(seconds, rate)
        if long_enough := [clip for clip in clips if len(clip) >= 2 * resolution.grid.window]:
            by_band = np.interp(resolution.hertz, shortest.hertz, variability)
            yield _profile(_example_power(long_enough, resolution), by_band, rng)


def _example_power(clips: Sequence[Array], resolution: Resolution) -> Array:
    """Only whole frames count, since a clip's cut ends would smear a hum's lines."""
    return np.vstack([resolution.power([analyse(channel, resolution.grid) for channel in clip.T]) for clip in clips])


def _variability(power: Array) -> Array:
    smoothed = uniform_filter(power, _VARIATION_PATCH)
    variation = uniform_filter(smoothed.std(0), 3) / (uniform_filter(smoothed.mean(0), 3).clip(0) + TINY)
    return np.interp(variation, (_STEADY, _VARIABLE), (0, 1))


def _profile(power: Array, variability: Array, rng: np.random.Generator) -> Profile:
    magnitude = np.sqrt(power) + np.float32(TINY**0.5)
    start = magnitude[rng.integers(len(magnitude), size=_RANK)] + magnitude.mean(0)
    start *= rng.uniform(0.8, 1.2, start.shape)
    _, bases = factorise(magnitude, unit_bases(start), 0, _UPDATES)
    return Profile(bases, magnitude.mean(0), power.mean(0), variability.astype(np.float32))

"""Taking sounds with known profiles out of one block of a recording. docs/methods.md describes the method.

The speech model has split the block into a voice and a background. The sounds are looked for in the background, and
all else in that is the remainder, which stays with the voice. Powers are (frame, band), and signals (channel, sample).
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter, uniform_filter1d

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.stft import istft, stft
from sepcore.methods.nmf.bases import factorise, unit_bases
from sepcore.methods.removal.profile import Profile, Resolution

_FREE_RANK = 20
_UPDATES = 18
# Where the background has no more than the sounds, the free bases start at this share of it.
_FREE_FLOOR = 0.003
# A sound is taken to be alone in this share of its bands. Bands far emptier than most have been filtered away.
_ALONE, _FILTERED = 0.05, 1e-3
# A steady sound's level is measured over this many frames and bands of this resolution.
_LEVEL_PATCH, _LEVEL_RESOLUTION = (16, 5), 2
# The speech model works up to about here, and lets about this share of a sound's power through with the voice.
_VOICE_HZ, _LEAK = 7400, 0.4
# Between these shares of speech a block comes to count as speech, and between these of excess as holding more.
_SPEECH_SHARE, _EXCESS = (0.1, 0.25), (0.03, 0.07)
# Excess is what lies above this many times the sounds' power, in bands that widen from this bin on.
_EXCESS_MARGIN, _COARSE_KNEE = 1.7, 3
# Where a block holds only speech and a steady sound, the remainder must have this many times the sound's power.
_STANDS_OUT = 5
# Resolutions are compared in bands this wide, and weighted by the inverse of their error to this power.
_BLEND_HZ, _BLEND_POWER = 1200, 4


def masked_sounds(
    voice: Array, background: Array, profiles: Sequence[Sequence[Profile]], resolutions: Sequence[Resolution], seed: int
) -> Array:
    """Estimate the sounds in signals that peak at about one, as (sound, channel, sample).

    `profiles` are by resolution, and then by sound.
    """
    index = min(_LEVEL_RESOLUTION, len(resolutions) - 1)
    mixture = resolutions[index].power([stft(channel, resolutions[index].grid) for channel in voice + background])
    steady_levels = [_steady_level(mixture, profile) for profile in profiles[index]]
    estimates, errors = [], []
    for resolution, sounds in zip(resolutions, profiles, strict=True):
        voice_spectra, background_spectra = _spectra(voice, background, resolution)
        spoken, power = resolution.power(voice_spectra), resolution.power(background_spectra)
        if resolution is resolutions[0]:
            block_levels = [level_in(power.mean(0), sound.power) for sound in sounds]
            only_speech = _odds_of_only_speech(spoken, power, sounds, resolution)
        *fitted, free = _nmf_powers(power, sounds, block_levels, np.random.default_rng(seed))
        each = list(map(_sound_power, sounds, fitted, steady_levels))
        total = np.sum(each, axis=0)
        remainder = _remainder(power, total, free, sounds, only_speech * (resolution.hertz < _VOICE_HZ))
        kept = remainder + spoken
        estimate = np.empty((len(sounds), *voice.shape), np.float32)
        for signal, sound in zip(estimate, each, strict=True):
            from_voice = resolution.bands.spread(_LEAK * sound / (_LEAK * total + kept))
            from_background = resolution.bands.spread(sound / (total + remainder))
            for channel in range(len(voice)):
                spectra = voice_spectra[channel] * from_voice + background_spectra[channel] * from_background
                signal[channel] = istft(spectra, resolution.grid, voice.shape[1])
        estimates.append(estimate)
        errors.append(_expected_error(total, kept, resolution))
    return _blended(estimates, errors, resolutions[0].rate)


def _spectra(voice: Array, background: Array, resolution: Resolution) -> tuple[list[Array], list[Array]]:
    """Transform each channel of both. Above the speech model's band, all counts as background."""
    top = round(_VOICE_HZ * resolution.seconds)
    voice_spectra = [stft(channel, resolution.grid) for channel in voice]
    background_spectra = [stft(channel, resolution.grid) for channel in background]
    for spoken, other in zip(voice_spectra, background_spectra, strict=True):
        other[:, top:] += spoken[:, top:]
        spoken[:, top:] = 0
    return voice_spectra, background_spectra


def level_in(power: Array, example: Array, quantile: float = _ALONE) -> float:
    """Estimate how many times the example's power a (band,) spectrum holds, from the bands that hold the least else."""
    ratios, weights = power / (example + TINY), np.sqrt(example + TINY**2, dtype=np.float64)
    median = np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf")
    weights *= ratios >= _FILTERED * median
    return float(np.quantile(ratios, quantile, weights=weights, method="inverted_cdf"))


def _steady_level(mixture: Array, profile: Profile) -> Array:
    """Follow the level of a sound's steady part, at even steps from the block's start to its end."""
    frames, bands = _LEVEL_PATCH
    example = uniform_filter1d((1 - profile.variability) * profile.power, bands).clip(0)
    smoothed = uniform_filter(mixture, _LEVEL_PATCH).clip(0)
    return np.array([level_in(spectrum, example) for spectrum in smoothed[:: frames // 4]])


def _nmf_powers(
    power: Array, sounds: Sequence[Profile], levels: Sequence[float], rng: np.random.Generator
) -> list[Array]:
    """Fit semi-supervised NMF, and return the power of each sound's bases, and last that of the free ones.

    Free bases start from what the sounds leave of the mean spectrum, so they do not learn the sounds too.
    """
    magnitude = np.sqrt(power) + np.float32(TINY**0.5)
    mean = magnitude.mean(0)
    unexplained = mean - sum(level**0.5 * sound.magnitude for level, sound in zip(levels, sounds, strict=True))
    free = np.maximum(unexplained, _FREE_FLOOR * mean) * rng.uniform(0.5, 1.5, (_FREE_RANK, len(mean)))
    edges = np.cumsum([len(sound.bases) for sound in sounds])
    start = np.vstack([*(sound.bases for sound in sounds), unit_bases(free.astype(np.float32))])
    activations, bases = factorise(magnitude, start, edges[-1], _UPDATES)
    parts = zip(np.split(activations, edges, axis=1), np.split(bases, edges), strict=True)
    return [np.square(part_activations @ part_bases) for part_activations, part_bases in parts]


def _sound_power(profile: Profile, fitted: Array, steady_level: Array) -> Array:
    """Take the examples' mean spectrum where a sound is steady, and NMF's estimate where it comes and goes."""
    level = np.interp(np.linspace(0, 1, len(fitted)), np.linspace(0, 1, len(steady_level)), steady_level)
    steady = np.outer(level.astype(np.float32), (1 - profile.variability) * profile.power)
    # NMF fits the mean magnitude, and the mean power of noise is 4/π times its square.
    return steady + fitted * (4 / np.pi * profile.variability) + np.float32(TINY)


def _odds_of_only_speech(spoken: Array, power: Array, sounds: Sequence[Profile], resolution: Resolution) -> float:
    """Judge from 0 to 1 whether a block is speech over a background with no more than the sounds' own spectrum."""
    top = np.count_nonzero(resolution.hertz < _VOICE_HZ)
    coarse, widths = Bands(int(top), _COARSE_KNEE), resolution.bands.widths[:top]
    found = coarse.sums(widths * power.mean(0)[:top])
    examples = [coarse.sums(widths * sound.power[:top]) for sound in sounds]
    expected = sum(level_in(found, example, 0.5) * example for example in examples)
    excess = (np.sqrt(found) - np.sqrt(_EXCESS_MARGIN * expected)).clip(0).sum() / (np.sqrt(found).sum() + TINY)
    speech = spoken.sum() / (spoken.sum() + power.sum() + TINY)
    return float(np.interp(speech, _SPEECH_SHARE, (0, 1)) * np.interp(excess, _EXCESS, (1, 0)))


def _remainder(power: Array, total: Array, free: Array, sounds: Sequence[Profile], only_speech: Array) -> Array:
    """Estimate the power of what is neither the voice nor the sounds, whose power is `total`.

    It is the geometric mean of two estimates that err differently: NMF's free bases, and spectral subtraction. In bands
    with `only_speech`, what the free bases found is a sound's own variation, so they are dropped.
    """
    only_speech = only_speech.astype(np.float32)
    varies = np.any([sound.variability > 0.1 for sound in sounds], axis=0)
    subtracted = uniform_filter(power, 3) - (1 + (_STANDS_OUT - 1) * only_speech) * total
    return np.sqrt(free * subtracted.clip(0)) * (1 - only_speech * varies) ** 4


def _expected_error(sounds: Array, kept: Array, resolution: Resolution) -> Array:
    """Return the mean power of a Wiener filter's error, by bin. It is least where the two overlap the least."""
    error = resolution.bands.spread((sounds * (kept / (kept + sounds))).mean(0, dtype=np.float64))
    return uniform_filter1d(error, round(_BLEND_HZ * resolution.seconds))


def _blended(estimates: Sequence[Array], errors: Sequence[Array], rate: int) -> Array:
    """Add up the resolutions' estimates, with most weight at each frequency on that of the least error."""
    length = estimates[0].shape[-1]
    size = scipy.fft.next_fast_len(length + rate // 10, real=True)
    knots, bins = np.linspace(0, 1, round(4 * rate / _BLEND_HZ)), np.linspace(0, 1, size // 2 + 1)
    at_knots = np.array([np.interp(knots, np.linspace(0, 1, len(error)), error) for error in errors]).clip(TINY**2)
    weights = (at_knots.min(0) / at_knots) ** _BLEND_POWER
    spectrum = sum(
        scipy.fft.rfft(estimate, size) * np.interp(bins, knots, weight).astype(np.float32)
        for estimate, weight in zip(estimates, weights / weights.sum(0), strict=True)
    )
    return scipy.fft.irfft(spectrum, size)[..., :length]

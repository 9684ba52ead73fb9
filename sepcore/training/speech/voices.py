"""All that a person utters, for training mixtures: speech, whispers, laughter, screams and singing."""

import numpy as np
from scipy import fft, ndimage

from sepcore.dsp.blocks import Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import istft, stft
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import Bank

# Too short to resolve a voice's partials.
_ENVELOPE_GRID = Grid(256, 64, 256, "hann")


def spoken(sounds: Augmenter) -> Array:
    """Return the spectrum of speech. Some is as high as a child's, whispered, or thin as through a bad contact."""
    rng = sounds.rng
    speed = sounds.log_uniform(1.15, 1.4) if rng.random() < 0.03 else sounds.log_uniform(0.84, 1.19)
    spectrum = sounds.at_speed(sounds.one_of(sounds.library.voices).excerpt(rng, int(sounds.length * speed)), speed)
    if rng.random() < 0.03:
        spectrum = _whispered(sounds, fft.irfft(spectrum))
    if rng.random() < 0.05:
        spectrum = spectrum / (1 + sounds.log_uniform(300, 2500) / (1j * sounds.hertz + 1)) ** int(rng.integers(1, 4))
    return spectrum


def sung(sounds: Augmenter) -> Array:
    """Return the spectrum of unaccompanied singing."""
    return sounds.at_some_speed(sounds.one_of(sounds.library.singers), 0.3)


def wordless(sounds: Augmenter) -> Array:
    """Return the spectrum of a vocal sound that is neither speech nor song. Few are recorded, so some are made."""
    rng, library = sounds.rng, sounds.library
    if library.singers and rng.random() < 0.25:
        return fft.rfft(_laughter(sounds) if rng.random() < 0.7 else _scream(sounds))
    speed = sounds.log_uniform(0.78, 1.4)
    return sounds.at_speed(in_a_row(sounds.one_of(library.vocal_sounds), rng, int(sounds.length * speed)), speed)


def in_a_row(bank: Bank, rng: np.random.Generator, length: int) -> Array:
    """Join sounds with pauses between them. Most are short, and one that was looped would pass for a machine."""
    parts: list[Array] = []
    while sum(map(len, parts)) < length:
        file = bank.choose(rng)
        sound = bank.excerpt(rng, len(bank.file(file, length)), file)
        parts += [scaled(sound, rng.uniform(-8, 0)), np.zeros(int(rng.exponential(0.3) * bank.rate), np.float32)]
    return np.concatenate(parts)[:length]


def _laughter(sounds: Augmenter) -> Array:
    """A vowel in bursts of about five a second, with breath around each. A bout falls in pitch and in level."""
    rng = sounds.rng
    in_burst = np.cumsum(rng.uniform(3.5, 7) * sounds.swell(12, 0.15)) / sounds.rate % 1
    in_bout = (sounds.seconds / rng.uniform(0.8, 2.5) + rng.random()) % 1
    burst = np.sin(np.pi * np.minimum(in_burst / rng.uniform(0.35, 0.8), 1)).clip(0)
    bout = np.minimum(20 * in_bout, 1) * np.clip(10 * (0.9 - in_bout), 0, 1) * np.exp(-in_bout * rng.uniform(0, 2))
    vowel = _warped(sounds, sounds.log_uniform(1, 1.7) * np.exp(rng.uniform(0, 0.3) * (burst - 2 * in_bout)))
    breath = unit(fft.irfft(_whispered(sounds, vowel))) * (0.3 + np.roll(burst, -sounds.rate // 30))
    return ((unit(vowel) * burst + scaled(breath, rng.uniform(-20, 0))) * bout).astype(np.float32)


def _scream(sounds: Augmenter) -> Array:
    """A vowel far above its own pitch, unsteady, rough and pressed."""
    rng = sounds.rng
    wavering = sounds.swell(6, 0.12) * sounds.swell(300, rng.uniform(0, 0.04))
    vowel = _warped(sounds, sounds.log_uniform(1.4, 3) * wavering)
    return np.tanh(unit(vowel) * sounds.swell(400, rng.uniform(0, 0.5)) * sounds.log_uniform(0.5, 3)) * sounds.pauses()


def _warped(sounds: Augmenter, speeds: Array) -> Array:
    """A singer, played at a speed that changes from sample to sample."""
    places = np.cumsum(speeds, dtype=np.float64)
    singing = sounds.one_of(sounds.library.singers).excerpt(sounds.rng, int(places[-1]) + 1)
    return np.interp(places, np.arange(len(singing)), singing).astype(np.float32)


def _whispered(sounds: Augmenter, voice: Array) -> Array:
    """The spectrum of noise under the voice's formants, less the bass that only the vocal folds give."""
    envelope = np.sqrt(ndimage.uniform_filter(np.abs(stft(voice, _ENVELOPE_GRID)) ** 2, (3, 5)).clip(0))
    noise = stft(sounds.rng.standard_normal(sounds.length, np.float32), _ENVELOPE_GRID)
    whisper = fft.rfft(istft(noise * envelope, _ENVELOPE_GRID, sounds.length))
    return whisper / (1 + (np.float32(sounds.rng.uniform(500, 1100)) / (sounds.hertz + 1)) ** 2)

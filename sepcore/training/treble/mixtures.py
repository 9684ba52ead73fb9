"""The treble network's training mixtures, at 48 kHz."""

import numpy as np
from scipy import fft

from sepcore.dsp.blocks import Array
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import Library
from sepcore.training.synthetic import clicks, high_background

LENGTH = 3 * 2**16


def training_mixture(library: Library, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return a voice and a background, either of which may be silent."""
    sounds = Augmenter(library, LENGTH, rng)
    voice, kind = _voice(sounds), rng.random()
    if rng.random() < 0.15:
        other = scaled(_voice(sounds), rng.uniform(-25, 0)) * sounds.pauses()
        voice = voice * sounds.pauses() + other
    elif rng.random() < 0.3:
        voice *= sounds.pauses()
    if kind < 0.1:
        return voice, np.zeros_like(voice)
    background = unit(_background(sounds))
    if rng.random() < 0.3:
        background += unit(_background(sounds)) * sounds.log_uniform(0.1, 1)
    background = unit(fft.irfft(background))
    if kind < 0.13:
        return np.zeros_like(voice), background
    return voice, scaled(background, -rng.uniform(15, 35) if kind < 0.23 else -rng.uniform(-4, 15))


def validation_mixture(library: Library, index: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return an unchanged voice, and a background 5 dB under it. The entries of both lists take turns."""
    voice = library.voices[index % len(library.voices)].excerpt(rng, LENGTH)
    background = library.backgrounds[index // len(library.voices) % len(library.backgrounds)].excerpt(rng, LENGTH)
    return unit(voice), scaled(unit(background), -5)


def _voice(sounds: Augmenter) -> Array:
    library, rng = sounds.library, sounds.rng
    others = [*library.vocal_sounds, *library.singers]
    spectrum = sounds.at_some_speed(sounds.one_of(others if others and rng.random() < 0.12 else library.voices), 0.17)
    if rng.random() < 0.25:
        spectrum = _extended(sounds, spectrum)
    if rng.random() < 0.12:
        spectrum *= fft.rfft(sounds.synthetic_room()[0], LENGTH)
    return unit(fft.irfft(sounds.coloured(spectrum, 4)))


def _extended(sounds: Augmenter, spectrum: Array) -> Array:
    """Copy one band upwards, over and over and ever softer, since most voices to train on end well below 20 kHz."""
    first, last = np.searchsorted(sounds.hertz, [sounds.rng.uniform(7000, 8500), sounds.rng.uniform(9500, 12000)])
    above = sounds.hertz[last:] - sounds.hertz[last]
    copies = scaled(np.resize(spectrum[first:last], len(above)), -2)
    return np.concatenate([spectrum[:last], copies * 10 ** (-sounds.rng.uniform(0.3, 3) * above / 20000)])


def _background(sounds: Augmenter) -> Array:
    rng = sounds.rng
    kind = rng.random()
    if kind < 0.17:
        return high_background(sounds)
    if kind < 0.25:
        return fft.rfft(clicks(sounds))
    if kind < 0.32:
        return sounds.tilted(sounds.coloured(fft.rfft(sounds.noise()), 7), rng.uniform(-1, 0.4))
    # Faster more often than slower, which moves more of a sound into the treble.
    speed = sounds.log_uniform(0.8, 1.7)
    spectrum = sounds.at_speed(
        sounds.one_of([*sounds.library.backgrounds, *sounds.library.music]).excerpt(rng, int(LENGTH * speed)), speed
    )
    return sounds.tilted(sounds.coloured(spectrum, 5), rng.uniform(-0.2, 0.5))

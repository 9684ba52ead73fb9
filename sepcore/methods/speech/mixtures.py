"""The speech model's training mixtures: voices in backgrounds, made afresh for every step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sepcore.dsp.blocks import Array
from sepcore.methods.pretrained.augmentation import Augmenter, scaled, unit
from sepcore.methods.pretrained.bank import Library
from sepcore.methods.speech.shape import SPEECH_GRID

FRAMES = 192
LENGTH = FRAMES * SPEECH_GRID.hop


@dataclass(frozen=True)
class Mixture:
    """`LENGTH` samples of each. Either may be silent."""

    voice: Array
    background: Array


def training_mixture(library: Library, rng: np.random.Generator) -> Mixture:
    sounds = Augmenter(library, LENGTH, rng)
    voice = sounds.coloured(sounds.at_some_speed(sounds.one_of(library.voices), 0.17), 3)
    if rng.random() < 0.15:
        voice = voice * sounds.response(library.rooms)
    background = unit(sounds.background())
    if rng.random() < 0.35:
        background += unit(sounds.background()) * 10 ** rng.uniform(-0.9, 0)
    channel = sounds.channel()
    speech, rest = unit(fft.irfft(voice * channel)), unit(fft.irfft(background * channel))
    if rng.random() < 0.12:
        speech *= _pause(sounds)
    if rng.random() < 0.1:
        rest *= sounds.swell(8, 0.7)
    rest = sounds.perhaps_darkened(rest)
    kind = rng.random()
    if kind < 0.06:
        return Mixture(0 * speech, rest)
    if kind < 0.11:
        return Mixture(speech, 0 * rest)
    ratio = rng.uniform(15, 35) if kind < 0.22 else rng.uniform(-6, 15)
    return Mixture(speech, scaled(rest, -ratio))


def validation_mixture(library: Library, index: int, ratio: float, rng: np.random.Generator) -> Mixture:
    """An unchanged voice and background, to validate on. The backgrounds take turns."""
    background = library.backgrounds[index % len(library.backgrounds)].excerpt(rng, LENGTH)
    voice = library.voices[int(rng.integers(len(library.voices)))].excerpt(rng, LENGTH)
    return Mixture(unit(voice), scaled(unit(background), -ratio))


def _pause(sounds: Augmenter) -> Array:
    """Silences the start or the end, since corpora are trimmed and recordings are not."""
    rng = sounds.rng
    fade = np.clip((sounds.seconds - np.float32(rng.uniform(0.3, 2.2))) * 20, 0, 1)
    return fade if rng.random() < 0.5 else fade[::-1]

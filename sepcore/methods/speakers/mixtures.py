"""Training audio for the separator, made afresh for every step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sepcore.dsp.blocks import Array
from sepcore.methods.pretrained.augmentation import Augmenter, scaled, telephone_band, unit
from sepcore.methods.pretrained.bank import Bank, Library

_SPEED_RANGE = 0.14
# Voices of one corpus share their kind of microphone and coding, which then cannot tell them apart.
_ODDS_OF_ONE_CORPUS = 0.75


@dataclass(frozen=True)
class Conversation:
    """(speaker, sample) voices, of which the second may be silent, and their mixture with any background."""

    voices: Array
    mixture: Array


def training_conversation(library: Library, length: int, rng: np.random.Generator) -> Conversation:
    """Reverberation stays with each voice."""
    sounds = Augmenter(library, length, rng)
    channel, reverberant = _channel(sounds), rng.random() < 0.22
    voices = np.empty((2, length), np.float32)
    for voice, (bank, file) in zip(voices, _two_speakers(sounds, _ODDS_OF_ONE_CORPUS), strict=True):
        spectrum = sounds.coloured(sounds.at_some_speed(bank, _SPEED_RANGE, file), 2.5) * channel
        voice[:] = unit(fft.irfft(spectrum * sounds.response(library.rooms) if reverberant else spectrum))
    voices[1] = scaled(voices[1], rng.uniform(-8, 8))
    speaks = _turns(sounds)
    voices *= speaks
    mixture = voices.sum(0)
    # Most of a conversation has one voice at a time, and there the background is all that can go wrong.
    if rng.random() < (0.2 if speaks.all() else 0.65):
        mixture += scaled(unit(fft.irfft(sounds.background() * channel)), -rng.uniform(0, 24))
    return Conversation(voices, mixture)


def validation_conversation(library: Library, length: int, rng: np.random.Generator) -> Conversation:
    """Two unchanged voices of one corpus, at once and within 5 dB of each other."""
    speakers = _two_speakers(Augmenter(library, length, rng), 1)
    voices = np.stack([unit(bank.excerpt(rng, length, file)) for bank, file in speakers])
    voices[1] = scaled(voices[1], rng.uniform(-5, 5))
    return Conversation(voices, voices.sum(0))


def _two_speakers(sounds: Augmenter, odds_of_one_corpus: float) -> list[tuple[Bank, int]]:
    first = sounds.one_of(sounds.library.voices)
    second = first if sounds.rng.random() < odds_of_one_corpus else sounds.one_of(sounds.library.voices)
    one, other = first.choose(sounds.rng), second.choose(sounds.rng)
    if first is second and one == other:
        other = (other + 1) % len(second)
    return [(first, one), (second, other)]


def _turns(sounds: Augmenter) -> Array:
    """When each speaks: one alone, one after the other, one briefly over the other, or both throughout."""
    rng, seconds = sounds.rng, float(sounds.seconds[-1])
    kind, speaks = rng.random(), np.ones((2, sounds.length), np.float32)
    change = rng.uniform(0.2, 0.8) * seconds
    if kind < 0.12:
        speaks[1] = 0
    elif kind < 0.27:
        overlap = rng.uniform(-0.3, 1.5)
        speaks[0], speaks[1] = _fade(sounds, change + overlap / 2), 1 - _fade(sounds, change - overlap / 2)
    elif kind < 0.34:
        length = rng.uniform(0.3, 1.2)
        speaks[1] = _fade(sounds, change + length / 2) - _fade(sounds, change - length / 2)
    return speaks


def _fade(sounds: Augmenter, end: float) -> Array:
    return np.clip((np.float32(end) - sounds.seconds) * 30, 0, 1)


def _channel(sounds: Augmenter) -> Array:
    channel = sounds.channel()
    return channel * telephone_band(sounds.hertz) if sounds.rng.random() < 0.12 else channel

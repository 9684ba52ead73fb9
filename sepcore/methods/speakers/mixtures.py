"""Training audio for the separator, made afresh for every step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from sepcore.dsp.blocks import Array
from sepcore.methods.pretrained.augmentation import Augmenter, scaled, telephone_band, unit
from sepcore.methods.pretrained.bank import Bank, Library

_SPEED_RANGE = 0.14
# Voices of one corpus share their kind of microphone and coding, which then cannot tell them apart.
_ODDS_OF_ONE_CORPUS = 0.75
_CUT_WITHIN = 0.15


@dataclass(frozen=True)
class Conversation:
    """(speaker, sample) voices, of which the second may be silent, and their mixture with any background."""

    voices: Array
    mixture: Array


def training_conversation(library: Library, length: int, rng: np.random.Generator) -> Conversation:
    """Reverberation stays with each voice."""
    sounds = Augmenter(library, length, rng)
    channel, voices = _channel(sounds), np.empty((2, length), np.float32)
    for voice, (bank, file) in zip(voices, _two_speakers(sounds, _ODDS_OF_ONE_CORPUS), strict=True):
        voice[:] = unit(fft.irfft(sounds.coloured(sounds.at_some_speed(bank, _SPEED_RANGE, file), 2.5) * channel))
    voices[1] = scaled(voices[1], rng.uniform(-8, 8))
    speaks = _turns(sounds, voices)
    voices *= speaks
    if rng.random() < 0.25:
        wet = signal.fftconvolve(voices, sounds.room(2), axes=1)[:, :length]
        voices = wet * (voices.std(1, keepdims=True) / (wet.std(1, keepdims=True) + np.float32(1e-12)))
    mixture = voices.sum(0)
    # Most of a conversation has one voice at a time, and there the background is all that can go wrong.
    if rng.random() < (0.15 if speaks.all() else 0.4 if speaks[1].any() else 0.7):
        mixture += scaled(unit(fft.irfft(sounds.background() * channel)), -rng.uniform(0, 24))
    return Conversation(voices, mixture)


def validation_conversation(library: Library, length: int, overlap: float, rng: np.random.Generator) -> Conversation:
    """Two unchanged voices of one corpus, within 5 dB. The second begins `overlap` seconds before the first ends."""
    sounds = Augmenter(library, length, rng)
    voices = np.stack([unit(bank.excerpt(rng, length, file)) for bank, file in _two_speakers(sounds, 1)])
    voices[1] = scaled(voices[1], rng.uniform(-5, 5))
    voices *= _change_of_turn(sounds, voices, sounds.seconds[-1] / 2, overlap)
    return Conversation(voices, voices.sum(0))


def _two_speakers(sounds: Augmenter, odds_of_one_corpus: float) -> list[tuple[Bank, int]]:
    first = sounds.one_of(sounds.library.voices)
    second = first if sounds.rng.random() < odds_of_one_corpus else sounds.one_of(sounds.library.voices)
    one, other = first.choose(sounds.rng), second.choose(sounds.rng)
    if first is second and one == other:
        other = (other + 1) % len(second)
    return [(first, one), (second, other)]


def _turns(sounds: Augmenter, voices: Array) -> Array:
    """When each speaks: one alone, one after the other, one briefly over the other, or both throughout."""
    rng, seconds = sounds.rng, float(sounds.seconds[-1])
    kind, speaks = rng.random(), np.ones((2, sounds.length), np.float32)
    change = rng.uniform(0.25, 0.75) * seconds
    if kind < 0.08:
        speaks[1] = 0
    elif kind < 0.42:
        return _change_of_turn(sounds, voices, change, rng.uniform(-0.2, 1.9))
    elif kind < 0.54:
        length = rng.uniform(0.4, 1.6)
        speaks[1] = _until(sounds, voices[1], change + length / 2) * (
            1 - _until(sounds, voices[1], change - length / 2)
        )
    return speaks


def _change_of_turn(sounds: Augmenter, voices: Array, middle: float, overlap: float) -> Array:
    return np.stack(
        [_until(sounds, voices[0], middle + overlap / 2), 1 - _until(sounds, voices[1], middle - overlap / 2)]
    )


def _until(sounds: Augmenter, voice: Array, end: float) -> Array:
    """Gains that stop a voice where it is softest near `end`, since a cut in a vowel would give the change away."""
    if len(near := np.flatnonzero(np.abs(sounds.seconds - end) < _CUT_WITHIN)):
        end = sounds.seconds[near[ndimage.uniform_filter1d(np.square(voice[near]), 400).argmin()]]
    return np.clip(0.5 + (np.float32(end) - sounds.seconds) * 30, 0, 1)


def _channel(sounds: Augmenter) -> Array:
    channel = sounds.channel()
    return channel * telephone_band(sounds.hertz) if sounds.rng.random() < 0.12 else channel

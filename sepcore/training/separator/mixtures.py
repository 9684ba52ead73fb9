"""Training mixtures for the separator, made afresh for every step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, signal

from sepcore.dsp.blocks import Array
from sepcore.training.augmentation import Augmenter, scaled, telephone_band, unit
from sepcore.training.bank import RATE, Bank, Library

# The logarithm of the highest speed.
_SPEED_RANGE = 0.14
# Voices of one corpus share their kind of microphone and coding, which then cannot tell them apart.
_CHANCE_OF_ONE_CORPUS = 0.75
# A speed and an equaliser for each voice make new speakers, but ones who differ more than two at one microphone do.
# So some pairs share both, and the second voice is the nearest in pitch of a few candidates.
_CHANCE_OF_SIMILAR_VOICES = 0.45
_CANDIDATES = 3
# A turn starts or ends at the softest moment within this many seconds of the time that was drawn.
_CUT_WITHIN_SECONDS = 0.15
_SECONDS_PER_PAUSE = 8
# Pitch is measured in frames of 40 ms, among the periods of 400 down to 60 Hz. Both are in samples.
_PITCH_FRAME = RATE // 25
_PERIODS = slice(RATE // 400, RATE // 60)


@dataclass(frozen=True)
class Conversation:
    """(speaker, sample) voices, of which the second may be silent, and their mixture with any background."""

    voices: Array
    mixture: Array


def training_conversation(library: Library, length: int, rng: np.random.Generator) -> Conversation:
    """Draw one or two voices, perhaps in a room and over a background. Each voice keeps its reverberation."""
    sounds = Augmenter(library, length, rng)
    channel, spectra = _channel(sounds), _voice_spectra(sounds)
    voices = np.stack([unit(fft.irfft(spectrum * channel)) for spectrum in spectra]).astype(np.float32)
    voices[1] = scaled(voices[1], rng.uniform(-8, 8))
    speaks = _turns(sounds, voices)
    voices *= speaks
    if rng.random() < 0.25:
        wet = signal.fftconvolve(voices, sounds.room(2), axes=1)[:, :length]
        voices = wet * (voices.std(1, keepdims=True) / (wet.std(1, keepdims=True) + np.float32(1e-12)))
    mixture = voices.sum(0)
    # Most of a conversation has one voice at a time, and there the background is all that can go wrong.
    chance_of_background = 0.4 if speaks[1].any() else 0.7
    if speaks.prod(0).mean() > 0.55:
        chance_of_background = 0.15
    if rng.random() < chance_of_background:
        mixture += scaled(unit(fft.irfft(sounds.background() * channel)), -rng.uniform(0, 24))
    return Conversation(voices, mixture)


def validation_conversation(library: Library, length: int, overlap: float, rng: np.random.Generator) -> Conversation:
    """Draw two unchanged voices of one corpus, within 5 dB, that change turns with `overlap` seconds of both."""
    sounds = Augmenter(library, length, rng)
    voices = np.stack([unit(bank.excerpt(rng, length, file)) for bank, file in _two_speakers(sounds, 1)])
    voices[1] = scaled(voices[1], rng.uniform(-5, 5))
    voices *= _change_of_turn(sounds, voices, sounds.seconds[-1] / 2, overlap)
    return Conversation(voices, voices.sum(0))


def validation_call(library: Library, length: int, rng: np.random.Generator) -> Conversation:
    """Draw two voices of similar pitch in a telephone band, which overlap for 1.2 s."""
    sounds = Augmenter(library, length, rng)
    band = telephone_band(sounds.hertz)
    voices = np.stack([unit(fft.irfft(spectrum * band)) for spectrum in _similar_voices(sounds, 1)])
    voices *= _change_of_turn(sounds, voices, sounds.seconds[-1] / 2, 1.2)
    return Conversation(voices, voices.sum(0))


def log_period(voice: Array) -> float:
    """Estimate the logarithm of a voice's median pitch period, from the autocorrelation of its louder frames."""
    frames = np.pad(voice, (0, -len(voice) % _PITCH_FRAME)).reshape(-1, _PITCH_FRAME)
    levels = frames.std(1)
    lags = fft.irfft(np.abs(fft.rfft(frames[levels >= np.percentile(levels, 65)], 2 * _PITCH_FRAME)) ** 2)
    return float(np.log(np.median(_PERIODS.start + lags[:, _PERIODS].argmax(1))))


def _voice_spectra(sounds: Augmenter) -> list[Array]:
    if sounds.rng.random() < _CHANCE_OF_SIMILAR_VOICES:
        speed = np.exp(sounds.rng.uniform(-_SPEED_RANGE, _SPEED_RANGE))
        return list(sounds.coloured(np.stack(_similar_voices(sounds, speed)), 2.5))
    speakers = _two_speakers(sounds, _CHANCE_OF_ONE_CORPUS)
    return [sounds.coloured(sounds.at_some_speed(bank, _SPEED_RANGE, file), 2.5) for bank, file in speakers]


def _similar_voices(sounds: Augmenter, speed: float) -> list[Array]:
    """Return the spectra of a speaker, and of the nearest in pitch among a few others of that corpus."""
    bank = sounds.one_of(sounds.library.voices)
    one = bank.choose(sounds.rng)
    files = [one, *(_someone_else(bank, one, sounds.rng) for _ in range(_CANDIDATES))]
    said = [bank.excerpt(sounds.rng, round(sounds.length * speed), file) for file in files]
    first, *others = map(log_period, said)
    nearest = 1 + np.abs(np.subtract(others, first)).argmin()
    return [sounds.at_speed(said[0], speed), sounds.at_speed(said[nearest], speed)]


def _two_speakers(sounds: Augmenter, chance_of_one_corpus: float) -> list[tuple[Bank, int]]:
    first = sounds.one_of(sounds.library.voices)
    second = first if sounds.rng.random() < chance_of_one_corpus else sounds.one_of(sounds.library.voices)
    one = first.choose(sounds.rng)
    other = _someone_else(first, one, sounds.rng) if first is second else second.choose(sounds.rng)
    return [(first, one), (second, other)]


def _someone_else(bank: Bank, file: int, rng: np.random.Generator) -> int:
    other = bank.choose(rng)
    return (other + 1) % len(bank) if other == file else other


def _turns(sounds: Augmenter, voices: Array) -> Array:
    """Draw (speaker, sample) envelopes: one alone, one after the other, one briefly over the other, or both at once."""
    rng, kind = sounds.rng, sounds.rng.random()
    if 0.08 <= kind < 0.42:
        return _alternating(sounds, voices)
    speaks = np.ones((2, sounds.length), np.float32)
    for envelope, voice in zip(speaks, voices, strict=True):
        # The corpora's pauses are shortened, but a stream must know its speaker again after a long one.
        for _ in range(rng.poisson(sounds.seconds[-1] / _SECONDS_PER_PAUSE)):
            envelope *= 1 - _around(sounds, voice, rng.uniform(0, sounds.seconds[-1]), rng.uniform(0.3, 1.1))
    if kind < 0.08:
        speaks[1] = 0
    elif kind < 0.54:
        speaks[1] = _around(sounds, voices[1], rng.uniform(0.25, 0.75) * sounds.seconds[-1], rng.uniform(0.4, 1.6))
    return speaks


def _alternating(sounds: Augmenter, voices: Array) -> Array:
    """Draw envelopes with at least one change of turn. In 4 s, the first speaker returns about one time in three."""
    rng, seconds = sounds.rng, float(sounds.seconds[-1])
    speaks, speaker = np.zeros((2, sounds.length), np.float32), 0
    begun, change = np.ones(sounds.length, np.float32), rng.uniform(0.2, 0.75) * min(seconds, 4)
    while change < seconds:
        ended, next_begun = _change_of_turn(sounds, voices[[speaker, 1 - speaker]], change, rng.uniform(-0.4, 1.9))
        speaks[speaker] += begun * ended
        speaker, begun, change = 1 - speaker, next_begun, change + rng.uniform(1, 4.5)
    speaks[speaker] += begun
    return speaks.clip(0, 1)


def _around(sounds: Augmenter, voice: Array, middle: float, length: float) -> Array:
    """Return an envelope that lets a voice through for `length` seconds around `middle`."""
    return _until(sounds, voice, middle + length / 2) * (1 - _until(sounds, voice, middle - length / 2))


def _change_of_turn(sounds: Augmenter, voices: Array, middle: float, overlap: float) -> Array:
    """Return the envelopes with which the first voice ends and the second begins. A negative overlap is a pause."""
    return np.stack(
        [_until(sounds, voices[0], middle + overlap / 2), 1 - _until(sounds, voices[1], middle - overlap / 2)]
    )


def _until(sounds: Augmenter, voice: Array, end: float) -> Array:
    """Return an envelope that stops a voice where it is softest near `end`. A cut in a vowel would give it away."""
    if len(near := np.flatnonzero(np.abs(sounds.seconds - end) < _CUT_WITHIN_SECONDS)):
        end = sounds.seconds[near[ndimage.uniform_filter1d(np.square(voice[near]), 400).argmin()]]
    return np.clip(0.5 + (np.float32(end) - sounds.seconds) * 30, 0, 1)


def _channel(sounds: Augmenter) -> Array:
    channel = sounds.channel()
    if sounds.rng.random() < 0.25:
        return channel * telephone_band(sounds.hertz, sounds.rng.uniform(60, 320), sounds.rng.uniform(3100, 3900))
    return channel

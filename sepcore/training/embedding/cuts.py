"""Training audio for the speaker embedding: short cuts of speech, as (frame, bin) power spectrograms."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, ndimage, signal, special

from sepcore.dsp.blocks import Array
from sepcore.dsp.stft import stft
from sepcore.methods.speakers.embedding import STEP_FRAMES
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from sepcore.training.augmentation import Augmenter, telephone_band, unit
from sepcore.training.bank import RATE, Bank, Library
from sepcore.training.separator.mixtures import log_period

_FRAMES = 96
_LENGTH = _FRAMES * GRID.hop
# A validation speaker has at least this many seconds, and gives at most this many cuts.
_VALIDATION_SECONDS = 4
_VALIDATION_CUTS = 8
# Speakers of different pitch are soon told apart, and then teach little. So some groups are chosen for their pitch.
_CHANCE_OF_SIMILAR_VOICES = 0.6
_CANDIDATES = 5
# The separator's faults: two streams leak into each other, or swap speakers.
_CHANCE_OF_OVERLAP = 0.4
_CHANCE_OF_SWAPS = 0.6
# Everyone shares a room's few places, and most change places between their cuts, so a place tells nobody apart.
_CHANCE_OF_A_ROOM = 0.65
_CHANCE_OF_MOVING = 0.8
_PLACES = 5
_HERTZ = np.fft.rfftfreq(GRID.fft, 1 / RATE).astype(np.float32)
_OCTAVES = np.log2(np.maximum(_HERTZ, 30) / 1000)


class Gathering:
    """Draws speakers as if from one recording. They share a corpus, channel and background, so those give no clue."""

    def __init__(self, library: Library, rng: np.random.Generator) -> None:
        self._library, self._sounds = library, Augmenter(library, _LENGTH, rng)
        # Halfway between equal chances for corpora and for speakers, since most speakers say only a sentence or two.
        odds = np.sqrt([len(bank) for bank in library.voices])
        self._bank = library.voices[rng.choice(len(odds), p=odds / odds.sum())]
        self._by_telephone = rng.random() < 0.3
        has_room = rng.random() < _CHANCE_OF_A_ROOM
        self._places = _places(self._sounds) if has_room else [np.ones_like(self._sounds.hertz)]
        self._channel, self._speed = _equaliser(rng, 3), rng.uniform(-0.14, 0.14)
        if self._by_telephone:
            self._channel *= telephone_band(_HERTZ, rng.uniform(60, 250), rng.uniform(3400, 3900)) ** 2
        self._backgrounds, self._others = (
            [_power(unit(self._sounds.one_of(banks).excerpt(rng, _LENGTH))) for _ in range(4)]
            for banks in (library.backgrounds, [self._bank])
        )
        are_similar = rng.random() < _CHANCE_OF_SIMILAR_VOICES
        self._period = _period_of(self._bank, self._bank.choose(rng)) if are_similar else None

    def person(self, rng: np.random.Generator) -> tuple[int, list[Array]]:
        """Draw a speaker's file, and two cuts that share no sample. A speed and an equaliser make the voice new."""
        file, speed_offset = self._someone(rng)
        speed, equaliser = self._speed + speed_offset, _equaliser(rng, 1)
        place, cuts = rng.integers(len(self._places)), []
        for said in self._bank.two_excerpts(rng, round(_LENGTH * np.exp(speed + 0.04)), file):
            if rng.random() < _CHANCE_OF_MOVING:
                place = rng.integers(len(self._places))
            # A raised voice is brighter, and a little higher.
            effort = rng.normal(0, 0.6)
            spectrum = self._sounds.at_speed(said, np.exp(speed + 0.01 * effort + rng.uniform(-0.012, 0.012)))
            voice = _power(unit(fft.irfft(spectrum * self._places[place])))
            voice = _louder(voice, 1.5 * effort * _OCTAVES.clip(-2, 2))
            cuts.append(self._as_separated(voice, rng) * (self._channel * equaliser * _equaliser(rng, 1)))
        return file, cuts

    def _someone(self, rng: np.random.Generator) -> tuple[int, float]:
        """Draw a file and the logarithm of its speed. In a group of similar voices, take the nearest in pitch."""
        drawn, period = [(self._bank.choose(rng), rng.uniform(-0.06, 0.06)) for _ in range(_CANDIDATES)], self._period
        if period is None:
            return drawn[0]
        return min(drawn, key=lambda candidate: abs(_period_of(self._bank, candidate[0]) - candidate[1] - period))

    def _as_separated(self, voice: Array, rng: np.random.Generator) -> Array:
        """Sometimes cut a voice short, or add a leak of another voice or of a background, or a codec's noise."""

        def leak(sounds: list[Array], least_db: float, most_db: float) -> Array:
            sound = np.roll(sounds[rng.integers(len(sounds))], rng.integers(_FRAMES), axis=0)
            return _louder(sound, -rng.uniform(least_db, most_db))

        if rng.random() < 0.25:
            voice[rng.integers(40, 90) :] = 0
        if rng.random() < 0.15:
            voice += leak(self._others, 10, 30)
        if rng.random() < 0.4:
            voice += leak(self._backgrounds, 12, 35)
        if self._by_telephone and rng.random() < 0.5:
            spread = np.cumsum(np.pad(voice, ((0, 0), (8, 8))), axis=1, dtype=np.float64)
            noise = (spread[:, 16:] - spread[:, :-16]) * rng.standard_exponential(voice.shape, np.float32)
            voice += noise * rng.uniform(0, 0.006)
        return voice


def _places(sounds: Augmenter) -> list[Array]:
    """Return the frequency responses of places in a room. The first is at the microphone."""
    rng, places = sounds.rng, [np.ones_like(sounds.hertz)]
    for synthetic in sounds.synthetic_room(_PLACES - 1):
        is_measured = sounds.library.rooms and rng.random() < 0.5
        taps = sounds.measured(sounds.library.rooms) if is_measured else synthetic
        response = unit(fft.rfft(taps * np.exp(-sounds.seconds[: len(taps)] * rng.uniform(0, 5)), _LENGTH))
        direct_sound = rng.choice([0, rng.uniform(0.3, 2)])
        places.append(sounds.coloured(response + direct_sound, 3).astype(np.complex64))
    return places


def as_streams(cuts: Sequence[Array], rng: np.random.Generator) -> tuple[Array, Array]:
    """Pair off cuts as a separator's two streams, which may overlap and swap speakers.

    Return the (stream, frame, bin) spectrograms, and the stream that holds each (cut, step).
    """
    streams = np.stack([_louder(cut / (cut.mean() + np.float32(1e-20)), rng.uniform(-4, 4)) for cut in cuts])
    holders = np.repeat(np.arange(len(cuts))[:, None], _FRAMES // STEP_FRAMES, axis=1)
    for pair in rng.permutation(len(cuts)).reshape(-1, 2):
        both = streams[pair]
        if rng.random() < _CHANCE_OF_OVERLAP:
            overlap = slice(max(rng.integers(-_FRAMES // 2, _FRAMES // 2), 0), rng.integers(_FRAMES // 2, 2 * _FRAMES))
            both[:, overlap] = _badly_separated(both[:, overlap], rng)
        if rng.random() < _CHANCE_OF_SWAPS:
            swaps = np.sort(rng.integers(1, holders.shape[1], rng.integers(1, 3)))
            is_swapped = np.searchsorted(swaps, np.arange(holders.shape[1]), "right") % 2
            fade = ndimage.uniform_filter1d(np.repeat(is_swapped, STEP_FRAMES).astype(np.float32), rng.integers(1, 9))
            both = np.square(1 - fade)[:, None] * both + np.square(fade)[:, None] * both[::-1]
            holders[pair] = pair[[is_swapped, 1 - is_swapped]]
        streams[pair] = both
    return streams, holders


def _badly_separated(both: Array, rng: np.random.Generator) -> Array:
    """Mix two spectrograms, and separate them by a ratio mask that is softer than the ideal and wrong in patches."""
    first, second = np.log(both + np.float32(1e-9))
    patches = rng.standard_normal((len(first) // 5 + 1, GRID.bins // 12 + 1), np.float32) * rng.uniform(0.3, 1.5)
    errors = patches.repeat(5, 0).repeat(12, 1)[: len(first), : GRID.bins]
    mask = special.expit(rng.uniform(0.4, 1) * (first - second) + errors)
    return np.square([mask, 1 - mask]) * both.sum(0)


def validation_cuts(
    bank: Bank, most: int, by_telephone: bool, rooms: Sequence[Bank] = ()
) -> tuple[list[int], list[Array]]:
    """Return the speakers and the cuts of up to `most` people. With `rooms`, every other cut is heard through one."""
    people, cuts = list[int](), list[Array]()
    channel = telephone_band(_HERTZ) ** 2 if by_telephone else 1
    for file in range(len(bank)):
        if len(said := bank.file(file, 90 * RATE)) >= _VALIDATION_SECONDS * RATE and len(set(people)) < most:
            for start in np.linspace(0, len(said) - _LENGTH, min(len(said) // _LENGTH, _VALIDATION_CUTS), dtype=int):
                cut = said[start : start + _LENGTH]
                if rooms and len(cuts) % 2:
                    cut = signal.fftconvolve(cut, rooms[0].file(file % len(rooms[0])))[:_LENGTH]
                people.append(file)
                cuts.append(_power(cut) * channel)
    return people, cuts


@lru_cache(100_000)
def _period_of(bank: Bank, file: int) -> float:
    return log_period(bank.file(file, 10 * RATE))


def _power(sound: Array) -> Array:
    return np.square(np.abs(stft(sound, GRID)[:_FRAMES]))


def _louder(power: Array, decibels: Array | float) -> Array:
    return power * np.float32(10 ** (decibels / 10))


def _equaliser(rng: np.random.Generator, decibels: float) -> Array:
    """Draw a smooth equaliser, as a gain of power for each bin."""
    gains = rng.normal(0, decibels * rng.random() ** 0.5, 8)
    return (10 ** (np.interp(_OCTAVES, np.linspace(-4, 3, 8), gains) / 10)).astype(np.float32)

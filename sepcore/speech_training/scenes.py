"""Voices in backgrounds, made afresh for every step."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from sepcore.dsp.blocks import Array
from sepcore.parameters.grid import SPEECH_GRID as GRID
from sepcore.parameters.grid import SPEECH_RATE as RATE
from sepcore.speech_training.bank import Bank

FRAMES = 192
LENGTH = FRAMES * GRID.hop
_HERTZ = np.fft.rfftfreq(LENGTH, 1 / RATE).astype(np.float32)
_OCTAVES = np.log2(np.maximum(_HERTZ, 30) / 1000)
_SECONDS = np.arange(LENGTH, dtype=np.float32) / RATE


@dataclass(frozen=True)
class Scene:
    """`LENGTH` samples of each. Either may be silent."""

    voice: Array
    background: Array


@dataclass(frozen=True)
class Library:
    voices: Sequence[Bank]
    backgrounds: Sequence[Bank]
    rooms: Sequence[Bank]
    devices: Sequence[Bank]


def varied_scene(library: Library, rng: np.random.Generator) -> Scene:
    """Sounds are changed as spectra of the whole clip, so an echo's tail wraps round to its start."""
    voice = _coloured(_at_some_speed(_one_of(library.voices, rng), 0.17, rng), 3, rng)
    if rng.random() < 0.15:
        voice = voice * _response(library.rooms, rng)
    background = _unit(_background(library, rng))
    if rng.random() < 0.35:
        background += _unit(_background(library, rng)) * 10 ** rng.uniform(-0.9, 0)
    channel = _channel(library, rng)
    speech, rest = _unit(fft.irfft(voice * channel)), _unit(fft.irfft(background * channel))
    if rng.random() < 0.12:
        speech *= _pause(rng)
    if rng.random() < 0.1:
        rest *= _swell(rng, 8, 0.7)
    rest = _perhaps_darkened(rest, rng)
    kind = rng.random()
    if kind < 0.06:
        return Scene(0 * speech, rest)
    if kind < 0.11:
        return Scene(speech, 0 * rest)
    ratio = rng.uniform(15, 35) if kind < 0.22 else rng.uniform(-6, 15)
    return Scene(speech, _scaled(rest, -ratio))


def plain_scene(library: Library, index: int, ratio: float, rng: np.random.Generator) -> Scene:
    """An unchanged voice and background, for judging progress. The backgrounds take turns."""
    background = library.backgrounds[index % len(library.backgrounds)].excerpt(rng, LENGTH)
    voice = _one_of(library.voices, rng).excerpt(rng, LENGTH)
    return Scene(_unit(voice), _scaled(_unit(background), -ratio))


def _background(library: Library, rng: np.random.Generator) -> Array:
    kind = rng.random()
    if kind < 0.1:
        return _tilted(_coloured(fft.rfft(_noise(rng)), 7, rng), rng.uniform(-1.3, 0.2))
    if kind < 0.13:
        return _coloured(fft.rfft(_hum(rng)), 7, rng)
    if kind < 0.22:
        return _coloured(_babble(library, rng), 4, rng)
    if kind < 0.245:
        return _coloured(_melody(rng), 6, rng)
    sound = _coloured(_at_some_speed(_one_of(library.backgrounds, rng), 0.35, rng), 5, rng)
    if kind < 0.29:
        sound = _unit(sound) + _unit(_melody(rng) * _response(library.rooms, rng)) * np.float32(rng.uniform(0.4, 1.5))
    return sound * _response(library.rooms, rng) if rng.random() < 0.25 else sound


def _perhaps_darkened(sound: Array, rng: np.random.Generator) -> Array:
    """The noise of vehicles and buildings is mostly bass, which collections of sounds tend to filter out."""
    kind = rng.random()
    if kind < 0.15:
        return _unit(sound + _rumble(rng, rng.uniform(-10, 18)))
    if kind < 0.27:
        return _unit(fft.irfft(_tilted(fft.rfft(sound), rng.uniform(-1.6, -0.4))))
    return sound


def _babble(library: Library, rng: np.random.Generator) -> Array:
    """Enough talkers that none stands out: one clear voice is always speech."""
    talkers = (_unit(_one_of(library.voices, rng).excerpt(rng, LENGTH)) for _ in range(rng.integers(5, 14)))
    crowd = fft.rfft(np.sum([talker * np.float32(rng.uniform(0.5, 1)) for talker in talkers], axis=0))
    return crowd * _response(library.rooms, rng) if rng.random() < 0.8 else crowd


def _noise(rng: np.random.Generator) -> Array:
    noise = rng.standard_normal(LENGTH, np.float32)
    return noise * _swell(rng, int(rng.integers(3, 60)), rng.uniform(0, 0.7)) if rng.random() < 0.5 else noise


def _rumble(rng: np.random.Generator, decibels: float) -> Array:
    """Noise at and below the lower edge of hearing."""
    below = 1 / (1 + (_HERTZ / np.float32(rng.uniform(10, 60))) ** np.float32(rng.uniform(3, 6)))
    return _scaled(_unit(fft.irfft(fft.rfft(_noise(rng)) * below)), decibels)


def _hum(rng: np.random.Generator) -> Array:
    """Mains, a motor or a whine: steady partials."""
    pitch = rng.choice([50, 60, 100, 120, np.exp(rng.uniform(np.log(30), np.log(7500)))])
    cycle = fft.irfft(np.append(0, rng.standard_normal(min(int(RATE / 2 / pitch), 60)) ** 3), 4096)
    hum = _unit(cycle[(np.arange(LENGTH) * (pitch / RATE * 4096)).astype(int) % 4096].astype(np.float32))
    return hum + _noise(rng) * np.float32(10 ** rng.uniform(-2.5, -0.5))


def _melody(rng: np.random.Generator) -> Array:
    """The spectrum of held notes at a voice's pitch, bare or on changing vowels: the nearest thing to speech."""
    note = np.searchsorted(np.cumsum(rng.uniform(0.2, 0.9, 16)), _SECONDS)
    semitones = (rng.uniform(-14, 22) + np.cumsum(rng.integers(-3, 4, 17)))[note]
    glided = ndimage.uniform_filter1d(semitones, int(rng.integers(1, 1200)))
    pitch = 130 * 2 ** ((glided + rng.choice([0, 0.15, 0.5]) * np.sin(_SECONDS * rng.uniform(28, 42))) / 12)
    partials = np.arange(1, max(int(RATE / 2 / pitch.max()), 1) + 1)
    cycle = fft.irfft(np.append(0, partials ** -rng.uniform(0.5, 2.5)), 4096).astype(np.float32)
    levels = ndimage.uniform_filter1d((rng.uniform(0.4, 1, 17) * (rng.random(17) < 0.85))[note], 400)
    tone = cycle[(np.cumsum(pitch) * (4096 / RATE)).astype(int) % 4096] * levels.astype(np.float32)
    if rng.random() < 0.35:
        return fft.rfft(tone)
    spectrum, vowel_of = np.zeros(len(_HERTZ), np.complex64), rng.integers(3, size=17)[note]
    for vowel in range(3):
        formants = rng.uniform((300, 900, 2400, 3300), (900, 2300, 3200, 4300)).astype(np.float32)[:, None]
        filtered = (1 / (1 + 1j * (_HERTZ - formants) / 70) * formants / 500).sum(0)
        spectrum += fft.rfft(tone * ndimage.uniform_filter1d((vowel_of == vowel).astype(np.float32), 800)) * filtered
    return spectrum


def _channel(library: Library, rng: np.random.Generator) -> Array:
    """What both sounds pass through: perhaps a device, and perhaps a narrow band such as a telephone's."""
    channel = _response(library.devices, rng) if rng.random() < 0.1 else np.ones_like(_HERTZ)
    if rng.random() < 0.08:
        channel = channel * np.clip((rng.uniform(3400, 7500) - _HERTZ) / 200, 1e-4, 1).astype(np.float32)
    return channel


def _at_some_speed(bank: Bank, most: float, rng: np.random.Generator) -> Array:
    length = fft.next_fast_len(int(LENGTH * np.exp(rng.uniform(-most, most))) // 64) * 64
    spectrum = fft.rfft(bank.excerpt(rng, length))[: len(_HERTZ)]
    return np.pad(spectrum, (0, len(_HERTZ) - len(spectrum)))


def _coloured(spectrum: Array, decibels: float, rng: np.random.Generator) -> Array:
    """Through a random smooth equaliser."""
    gains = 10 ** (rng.normal(0, decibels * rng.random() ** 0.5, 8) / 20)
    return spectrum * np.interp(_OCTAVES, np.linspace(-4, 3, 8), gains).astype(np.float32)


def _tilted(spectrum: Array, slope: float) -> Array:
    """A slope of 1 is 6 dB an octave."""
    return spectrum * 2 ** (_OCTAVES * np.float32(slope))


def _response(banks: Sequence[Bank], rng: np.random.Generator) -> Array:
    if not banks:
        return np.ones_like(_HERTZ)
    response = _one_of(banks, rng).whole(rng, LENGTH // 2)
    # Most recordings are made near the voice, and in rooms drier than the halls that people measure.
    return fft.rfft(response * np.exp(-_SECONDS[: len(response)] * np.float32(rng.uniform(0, 15))), LENGTH)


def _swell(rng: np.random.Generator, knots: int, depth: float) -> Array:
    levels = np.exp(rng.normal(0, depth, knots))
    return np.interp(_SECONDS, np.linspace(0, _SECONDS[-1], knots), levels).astype(np.float32)


def _pause(rng: np.random.Generator) -> Array:
    """Silences the start or the end, since corpora are trimmed and recordings are not."""
    fade = np.clip((_SECONDS - np.float32(rng.uniform(0.3, 2.2))) * 20, 0, 1)
    return fade if rng.random() < 0.5 else fade[::-1]


def _one_of(banks: Sequence[Bank], rng: np.random.Generator) -> Bank:
    return banks[int(rng.integers(len(banks)))]


def _scaled(values: Array, decibels: float) -> Array:
    return values * np.float32(10 ** (decibels / 20))


def _unit(values: Array) -> Array:
    return values / np.float32(np.sqrt(np.mean(np.abs(values) ** 2)) + 1e-12)

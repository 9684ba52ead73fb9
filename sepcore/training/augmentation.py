"""Varied sounds for training mixtures: recorded and synthetic, at other speeds and tones, through rooms and devices."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft, ndimage

from sepcore.dsp.blocks import Array
from sepcore.training.bank import Bank, Library


class Augmenter:
    """Sounds of `length` samples. Most are changed as spectra, so reverberation wraps round to the start."""

    def __init__(self, library: Library, length: int, rng: np.random.Generator) -> None:
        self.library, self.length, self.rng = library, length, rng
        self.rate = library.voices[0].rate
        self.seconds, self.hertz, self._octaves = _axes(length, self.rate)

    def log_uniform(self, lowest: float, highest: float) -> float:
        return float(np.exp(self.rng.uniform(np.log(lowest), np.log(highest))))

    def one_of(self, banks: Sequence[Bank]) -> Bank:
        return banks[int(self.rng.integers(len(banks)))]

    def at_some_speed(self, bank: Bank, most: float, file: int | None = None) -> Array:
        """Return the spectrum of an excerpt at a random speed. `most` is the logarithm of the highest one."""
        speed = np.exp(self.rng.uniform(-most, most))
        return self.at_speed(bank.excerpt(self.rng, self._length_at(speed), file), speed)

    def at_speed(self, sound: Array, speed: float) -> Array:
        """The spectrum of as much of a sound as lasts `length` samples at that speed."""
        spectrum = fft.rfft(sound, self._length_at(speed))[: len(self.hertz)]
        return np.pad(spectrum, (0, len(self.hertz) - len(spectrum)))

    def coloured(self, spectrum: Array, decibels: float) -> Array:
        """Pass a spectrum through a random equaliser, which has a gain for each octave."""
        octaves = np.arange(-4, self._octaves[-1] + 0.5)
        gains = 10 ** (self.rng.normal(0, decibels * self.rng.random() ** 0.5, len(octaves)) / 20)
        return spectrum * np.interp(self._octaves, octaves, gains).astype(np.float32)

    def measured(self, banks: Sequence[Bank], longest: int | None = None) -> Array:
        """The taps of a response, unchanged."""
        bank = self.one_of(banks)
        return bank.file(int(self.rng.integers(len(bank))), longest or self.length // 2)

    def response(self, banks: Sequence[Bank]) -> Array:
        return fft.rfft(self._drier(self.measured(banks)), self.length) if banks else np.ones_like(self.hertz)

    def room(self, places: int = 1) -> Array:
        """(place, tap) responses of one room. A measured one has a single place, which all then share."""
        if self.library.rooms and self.rng.random() < 0.55:
            return np.tile(self._drier(self.measured(self.library.rooms)), (places, 1))
        return self._drier(self.synthetic_room(places), 6)

    def synthetic_room(self, places: int = 1) -> Array:
        """(place, tap) responses: echoes that grow denser, and decay at another rate in each of three bands."""
        rng, seconds = self.rng, self.seconds[: self.rate + self.rate // 2]
        echoes = rng.standard_normal((places, len(seconds)), np.float32)
        density = np.clip((seconds / rng.uniform(0.005, 0.08)) ** 2, 0.01, 1)
        spectra = fft.rfft(echoes * (rng.random(echoes.shape) < density) / np.sqrt(density))
        edges = rng.uniform(300, 900), rng.uniform(2000, 4000)
        bands = np.digitize(np.linspace(0, self.rate / 2, spectra.shape[1]), edges)
        times = np.exp(rng.uniform(np.log(0.15), np.log(1.3))) * rng.uniform((0.8, 1, 0.5), (1.3, 1, 1))
        tails = sum(fft.irfft(spectra * (bands == band)) * 1000 ** (-seconds / time) for band, time in enumerate(times))
        rooms = scaled(tails / np.linalg.norm(tails, axis=1, keepdims=True), rng.uniform(-12, 9))
        rooms *= seconds > rng.uniform(0.001, 0.01)
        rooms[:, 0] = 1
        return rooms.astype(np.float32)

    def channel(self) -> Array:
        """What both sounds pass through: perhaps a device, and perhaps a narrow band such as a telephone's."""
        channel = self.response(self.library.devices) if self.rng.random() < 0.1 else np.ones_like(self.hertz)
        if self.rng.random() < 0.08:
            channel = channel * np.clip((self.rng.uniform(3400, 7500) - self.hertz) / 200, 1e-4, 1).astype(np.float32)
        return channel

    def swell(self, knots: int, depth: float) -> Array:
        levels = np.exp(self.rng.normal(0, depth, knots))
        return np.interp(self.seconds, np.linspace(0, self.seconds[-1], knots), levels).astype(np.float32)

    def pauses(self) -> Array:
        """Gains that silence a segment or two, since corpora are trimmed and recordings are not."""
        gains = np.ones(self.length, np.float32)
        for middle in self.rng.uniform(0, self.seconds[-1], self.rng.integers(1, 3)).astype(np.float32):
            gains *= np.clip((np.abs(self.seconds - middle) - np.float32(self.rng.uniform(0.1, 0.7))) * 25, 0, 1)
        return gains

    def background(self, may_be_music: bool = True) -> Array:
        """Return the spectrum of a background. Singing is one only with a band: alone, it belongs to the voice."""
        kind = self.rng.random()
        if kind < 0.1:
            return self.tilted(self.coloured(fft.rfft(self.noise()), 7), self.rng.uniform(-1.3, 0.2))
        if kind < 0.13:
            return self.coloured(fft.rfft(self._hum()), 7)
        if kind < 0.22:
            return self.coloured(self._babble(), 4)
        if may_be_music and kind < 0.235:
            return self.coloured(self._melody(on_vowels=False), 6)
        if may_be_music and kind < 0.33 and self.library.music:
            sound = self._song()
        else:
            banks = [*self.library.backgrounds, *(self.library.music if may_be_music else ())]
            sound = self.coloured(self.at_some_speed(self.one_of(banks), 0.35), 5)
        return sound * self.response(self.library.rooms) if self.rng.random() < 0.25 else sound

    def perhaps_darkened(self, sound: Array) -> Array:
        """The noise of vehicles and buildings is mostly bass, which collections of sounds tend to filter out."""
        kind = self.rng.random()
        if kind < 0.15:
            return unit(sound + self._rumble(self.rng.uniform(-10, 18)))
        if kind < 0.27:
            return unit(fft.irfft(self.tilted(fft.rfft(sound), self.rng.uniform(-1.6, -0.4))))
        return sound

    def _drier(self, taps: Array, fastest: float = 15) -> Array:
        """Most recordings are made near the voice, and in rooms drier than the halls that people measure."""
        return taps * np.exp(-self.seconds[: taps.shape[-1]] * np.float32(self.rng.uniform(0, fastest)))

    def _length_at(self, speed: float) -> int:
        return int(fft.next_fast_len(int(self.length * speed) // 64)) * 64

    def _song(self) -> Array:
        band = unit(self.coloured(self.at_some_speed(self.one_of(self.library.music), 0.2), 4))
        if self.library.singers and self.rng.random() < 0.8:
            singer = self.coloured(self.at_some_speed(self.one_of(self.library.singers), 0.25), 4)
        else:
            singer = self._melody(on_vowels=True)
        return band + scaled(unit(singer * self.response(self.library.rooms)), self.rng.uniform(-7, 5))

    def _babble(self) -> Array:
        """Enough talkers that none stands out: one clear voice is always speech."""
        talkers = (
            unit(self.one_of(self.library.voices).excerpt(self.rng, self.length))
            for _ in range(self.rng.integers(5, 14))
        )
        crowd = fft.rfft(np.sum([talker * np.float32(self.rng.uniform(0.5, 1)) for talker in talkers], axis=0))
        return crowd * self.response(self.library.rooms) if self.rng.random() < 0.8 else crowd

    def noise(self) -> Array:
        noise = self.rng.standard_normal(self.length, np.float32)
        return (
            noise * self.swell(int(self.rng.integers(3, 60)), self.rng.uniform(0, 0.7))
            if self.rng.random() < 0.5
            else noise
        )

    def _rumble(self, decibels: float) -> Array:
        """Noise at and below the lower edge of hearing."""
        below = 1 / (1 + (self.hertz / np.float32(self.rng.uniform(10, 60))) ** np.float32(self.rng.uniform(3, 6)))
        return scaled(unit(fft.irfft(fft.rfft(self.noise()) * below)), decibels)

    def _hum(self) -> Array:
        """Mains, a motor or a whine: steady partials."""
        pitch = self.rng.choice([50, 60, 100, 120, np.exp(self.rng.uniform(np.log(30), np.log(7500)))])
        cycle = fft.irfft(np.append(0, self.rng.standard_normal(min(int(self.rate / 2 / pitch), 60)) ** 3), 4096)
        hum = unit(cycle[(np.arange(self.length) * (pitch / self.rate * 4096)).astype(int) % 4096].astype(np.float32))
        return hum + self.noise() * np.float32(10 ** self.rng.uniform(-2.5, -0.5))

    def _melody(self, on_vowels: bool) -> Array:
        """The spectrum of held notes at a voice's pitch, bare or on changing vowels: the nearest thing to speech."""
        note = np.searchsorted(np.cumsum(self.rng.uniform(0.2, 0.9, 16)), self.seconds)
        semitones = (self.rng.uniform(-14, 22) + np.cumsum(self.rng.integers(-3, 4, 17)))[note]
        glided = ndimage.uniform_filter1d(semitones, int(self.rng.integers(1, 1200)))
        pitch = 130 * 2 ** (
            (glided + self.rng.choice([0, 0.15, 0.5]) * np.sin(self.seconds * self.rng.uniform(28, 42))) / 12
        )
        partials = np.arange(1, max(int(self.rate / 2 / pitch.max()), 1) + 1)
        cycle = fft.irfft(np.append(0, partials ** -self.rng.uniform(0.5, 2.5)), 4096).astype(np.float32)
        levels = ndimage.uniform_filter1d((self.rng.uniform(0.4, 1, 17) * (self.rng.random(17) < 0.85))[note], 400)
        tone = cycle[(np.cumsum(pitch) * (4096 / self.rate)).astype(int) % 4096] * levels.astype(np.float32)
        if not on_vowels:
            return fft.rfft(tone)
        spectrum, vowel_of = np.zeros(len(self.hertz), np.complex64), self.rng.integers(3, size=17)[note]
        for vowel in range(3):
            formants = self.rng.uniform((300, 900, 2400, 3300), (900, 2300, 3200, 4300)).astype(np.float32)[:, None]
            filtered = (1 / (1 + 1j * (self.hertz - formants) / 70) * formants / 500).sum(0)
            spectrum += (
                fft.rfft(tone * ndimage.uniform_filter1d((vowel_of == vowel).astype(np.float32), 800)) * filtered
            )
        return spectrum

    def tilted(self, spectrum: Array, slope: float) -> Array:
        """A slope of 1 is 6 dB an octave."""
        return spectrum * 2 ** (self._octaves * np.float32(slope))


@cache
def _axes(length: int, rate: int) -> tuple[Array, Array, Array]:
    hertz = np.fft.rfftfreq(length, 1 / rate).astype(np.float32)
    return np.arange(length, dtype=np.float32) / rate, hertz, np.log2(np.maximum(hertz, 30) / 1000)


def telephone_band(hertz: Array, low: float = 200, high: float = 3500) -> Array:
    return np.clip((high - hertz) / 200, 1e-4, 1) * np.clip((hertz - low) / 150, 1e-3, 1)


def scaled(values: Array, decibels: float) -> Array:
    return values * np.float32(10 ** (decibels / 20))


def unit(values: Array) -> Array:
    return values / np.float32(np.sqrt(np.mean(np.abs(values) ** 2)) + 1e-12)

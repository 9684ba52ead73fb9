"""Data augmentation: recorded and synthetic sounds, at other speeds, through equalisers, rooms and devices."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import fft, ndimage

from sepcore.dsp.blocks import Array
from sepcore.training.bank import Bank, Library

# Periodic sounds are read from a table of one cycle, with this many samples.
_CYCLE = 4096


class Augmenter:
    """Draws random sounds of `length` samples. Most are changed as spectra, so reverberation wraps to the start."""

    def __init__(self, library: Library, length: int, rng: np.random.Generator) -> None:
        self.library, self.length, self.rng = library, length, rng
        self.rate = library.voices[0].rate
        self.seconds, self.hertz, self._octaves = _axes(length, self.rate)

    def log_uniform(self, lowest: float, highest: float) -> float:
        """Draw a number whose logarithm is uniform."""
        return float(np.exp(self.rng.uniform(np.log(lowest), np.log(highest))))

    def one_of(self, banks: Sequence[Bank]) -> Bank:
        """Draw a bank. Each is as likely as another, whatever its size."""
        return banks[int(self.rng.integers(len(banks)))]

    def at_some_speed(self, bank: Bank, most: float, file: int | None = None) -> Array:
        """Return the spectrum of an excerpt at a random speed. `most` is the logarithm of the highest one."""
        speed = np.exp(self.rng.uniform(-most, most))
        return self.at_speed(bank.excerpt(self.rng, self._length_at(speed), file), speed)

    def at_speed(self, sound: Array, speed: float) -> Array:
        """Return the spectrum of as much of a sound as lasts `length` samples at that speed."""
        spectrum = fft.rfft(sound, self._length_at(speed))[: len(self.hertz)]
        return np.pad(spectrum, (0, len(self.hertz) - len(spectrum)))

    def coloured(self, spectrum: Array, decibels: float) -> Array:
        """Pass a spectrum through a random equaliser, which has a gain for each octave."""
        octaves = np.arange(-4, self._octaves[-1] + 0.5)
        gains = 10 ** (self.rng.normal(0, decibels * self.rng.random() ** 0.5, len(octaves)) / 20)
        return spectrum * np.interp(self._octaves, octaves, gains).astype(np.float32)

    def measured(self, banks: Sequence[Bank], longest: int | None = None) -> Array:
        """Draw a measured impulse response, and return up to `longest` of its taps."""
        bank = self.one_of(banks)
        return bank.file(int(self.rng.integers(len(bank))), longest or self.length // 2)

    def response(self, banks: Sequence[Bank]) -> Array:
        """Draw a measured frequency response, with a quicker decay. It is flat if there are no banks."""
        return fft.rfft(self._drier(self.measured(banks)), self.length) if banks else np.ones_like(self.hertz)

    def room(self, places: int = 1) -> Array:
        """Draw the (place, tap) impulse responses of one room. All places of a measured room share its one."""
        if self.library.rooms and self.rng.random() < 0.55:
            return np.tile(self._drier(self.measured(self.library.rooms)), (places, 1))
        return self._drier(self.synthetic_room(places), 6)

    def synthetic_room(self, places: int = 1) -> Array:
        """Make (place, tap) impulse responses: reflections that grow denser, with a decay time for each of 3 bands."""
        rng, seconds = self.rng, self.seconds[: self.rate + self.rate // 2]
        reflections = rng.standard_normal((places, len(seconds)), np.float32)
        density = np.clip((seconds / rng.uniform(0.005, 0.08)) ** 2, 0.01, 1)
        spectra = fft.rfft(reflections * (rng.random(reflections.shape) < density) / np.sqrt(density))
        edges = rng.uniform(300, 900), rng.uniform(2000, 4000)
        bands = np.digitize(np.linspace(0, self.rate / 2, spectra.shape[1]), edges)
        times = np.exp(rng.uniform(np.log(0.15), np.log(1.3))) * rng.uniform((0.8, 1, 0.5), (1.3, 1, 1))
        tails = sum(fft.irfft(spectra * (bands == band)) * 1000 ** (-seconds / time) for band, time in enumerate(times))
        rooms = scaled(tails / np.linalg.norm(tails, axis=1, keepdims=True), rng.uniform(-12, 9))
        rooms *= seconds > rng.uniform(0.001, 0.01)
        rooms[:, 0] = 1
        return rooms.astype(np.float32)

    def channel(self) -> Array:
        """Draw the frequency response that a whole mixture passes through: perhaps a device, perhaps a low-pass."""
        channel = self.response(self.library.devices) if self.rng.random() < 0.1 else np.ones_like(self.hertz)
        if self.rng.random() < 0.08:
            channel = channel * np.clip((self.rng.uniform(3400, 7500) - self.hertz) / 200, 1e-4, 1).astype(np.float32)
        return channel

    def swell(self, knots: int, depth: float) -> Array:
        """Draw an envelope that joins `knots` random levels, whose logarithms have the standard deviation `depth`."""
        levels = np.exp(self.rng.normal(0, depth, knots))
        return np.interp(self.seconds, np.linspace(0, self.seconds[-1], knots), levels).astype(np.float32)

    def pauses(self) -> Array:
        """Draw an envelope that silences a segment or two, since corpora are trimmed and recordings are not."""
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
        """Sometimes add bass to a sound. Vehicles and buildings make much, and sound libraries filter it out."""
        kind = self.rng.random()
        if kind < 0.15:
            return unit(sound + self._rumble(self.rng.uniform(-10, 18)))
        if kind < 0.27:
            return unit(fft.irfft(self.tilted(fft.rfft(sound), self.rng.uniform(-1.6, -0.4))))
        return sound

    def _drier(self, taps: Array, fastest: float = 15) -> Array:
        """Make a response decay faster, since people record in rooms drier than the halls that they measure."""
        return taps * np.exp(-self.seconds[: taps.shape[-1]] * np.float32(self.rng.uniform(0, fastest)))

    def _length_at(self, speed: float) -> int:
        """Return about how many samples last `length` at that speed, as a size that the FFT is quick for."""
        return int(fft.next_fast_len(int(self.length * speed) // 64)) * 64

    def _song(self) -> Array:
        """Return the spectrum of music with a recorded or synthetic singer."""
        band = unit(self.coloured(self.at_some_speed(self.one_of(self.library.music), 0.2), 4))
        if self.library.singers and self.rng.random() < 0.8:
            singer = self.coloured(self.at_some_speed(self.one_of(self.library.singers), 0.25), 4)
        else:
            singer = self._melody(on_vowels=True)
        return band + scaled(unit(singer * self.response(self.library.rooms)), self.rng.uniform(-7, 5))

    def _babble(self) -> Array:
        """Return the spectrum of so many talkers that none stands out. One clear voice always counts as speech."""
        talkers = (
            unit(self.one_of(self.library.voices).excerpt(self.rng, self.length))
            for _ in range(self.rng.integers(5, 14))
        )
        crowd = fft.rfft(np.sum([talker * np.float32(self.rng.uniform(0.5, 1)) for talker in talkers], axis=0))
        return crowd * self.response(self.library.rooms) if self.rng.random() < 0.8 else crowd

    def noise(self) -> Array:
        """Draw white noise, whose level wanders in half of the draws."""
        noise = self.rng.standard_normal(self.length, np.float32)
        if self.rng.random() < 0.5:
            return noise * self.swell(int(self.rng.integers(3, 60)), self.rng.uniform(0, 0.7))
        return noise

    def _rumble(self, decibels: float) -> Array:
        """Draw noise at and below the lower edge of hearing."""
        below = 1 / (1 + (self.hertz / np.float32(self.rng.uniform(10, 60))) ** np.float32(self.rng.uniform(3, 6)))
        return scaled(unit(fft.irfft(fft.rfft(self.noise()) * below)), decibels)

    def _hum(self) -> Array:
        """Draw steady harmonics, as of the mains, a motor or a whine."""
        pitch = self.rng.choice([50, 60, 100, 120, self.log_uniform(30, 7500)])
        harmonics = self.rng.standard_normal(min(int(self.rate / 2 / pitch), 60)) ** 3
        cycle = fft.irfft(np.append(0, harmonics), _CYCLE).astype(np.float32)
        hum = unit(cycle[(np.arange(self.length) * (pitch / self.rate * _CYCLE)).astype(int) % _CYCLE])
        return hum + self.noise() * np.float32(10 ** self.rng.uniform(-2.5, -0.5))

    def _melody(self, on_vowels: bool) -> Array:
        """Return the spectrum of held notes at a voice's pitch, bare or on vowels, which is easily taken for speech."""
        note = np.searchsorted(np.cumsum(self.rng.uniform(0.2, 0.9, 16)), self.seconds)
        semitones = (self.rng.uniform(-14, 22) + np.cumsum(self.rng.integers(-3, 4, 17)))[note]
        glided = ndimage.uniform_filter1d(semitones, int(self.rng.integers(1, 1200)))
        vibrato = self.rng.choice([0, 0.15, 0.5]) * np.sin(self.seconds * self.rng.uniform(28, 42))
        pitch = 130 * 2 ** ((glided + vibrato) / 12)
        partials = np.arange(1, max(int(self.rate / 2 / pitch.max()), 1) + 1)
        cycle = fft.irfft(np.append(0, partials ** -self.rng.uniform(0.5, 2.5)), _CYCLE).astype(np.float32)
        levels = ndimage.uniform_filter1d((self.rng.uniform(0.4, 1, 17) * (self.rng.random(17) < 0.85))[note], 400)
        tone = cycle[(np.cumsum(pitch) * (_CYCLE / self.rate)).astype(int) % _CYCLE] * levels.astype(np.float32)
        if not on_vowels:
            return fft.rfft(tone)
        spectrum, vowel_of = np.zeros(len(self.hertz), np.complex64), self.rng.integers(3, size=17)[note]
        for vowel in range(3):
            formants = self.rng.uniform((300, 900, 2400, 3300), (900, 2300, 3200, 4300)).astype(np.float32)[:, None]
            resonances = (1 / (1 + 1j * (self.hertz - formants) / 70) * formants / 500).sum(0)
            envelope = ndimage.uniform_filter1d((vowel_of == vowel).astype(np.float32), 800)
            spectrum += fft.rfft(tone * envelope) * resonances
        return spectrum

    def tilted(self, spectrum: Array, slope: float) -> Array:
        """Tilt a spectrum about 1 kHz. A slope of 1 is 6 dB an octave."""
        return spectrum * 2 ** (self._octaves * np.float32(slope))


@cache
def _axes(length: int, rate: int) -> tuple[Array, Array, Array]:
    """Return each sample's time, each bin's frequency, and that in octaves from 1 kHz."""
    hertz = np.fft.rfftfreq(length, 1 / rate).astype(np.float32)
    return np.arange(length, dtype=np.float32) / rate, hertz, np.log2(np.maximum(hertz, 30) / 1000)


def telephone_band(hertz: Array, low: float = 200, high: float = 3500) -> Array:
    """Return the magnitude response of a telephone's band-pass at those frequencies."""
    return np.clip((high - hertz) / 200, 1e-4, 1) * np.clip((hertz - low) / 150, 1e-3, 1)


def scaled(values: Array, decibels: float) -> Array:
    """Raise the level of a signal or a spectrum."""
    return values * np.float32(10 ** (decibels / 20))


def unit(values: Array) -> Array:
    """Scale a signal or a spectrum to an RMS of one."""
    return values / np.float32(np.sqrt(np.mean(np.abs(values) ** 2)) + 1e-12)

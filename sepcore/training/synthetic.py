"""Synthetic backgrounds of kinds that collections of sounds hold few of: clicks, insects, birds, buzz and whines."""

import numpy as np
from scipy import fft, ndimage

from sepcore.dsp.blocks import Array
from sepcore.training.augmentation import Augmenter, unit


def high_background(sounds: Augmenter) -> Array:
    """Return the spectrum of insects, birds, a buzz or a whine."""
    kinds = (_insects, _insects, _birds, _buzz, _whine)
    spectrum = sounds.coloured(fft.rfft(kinds[sounds.rng.integers(len(kinds))](sounds)), 5)
    return spectrum * fft.rfft(sounds.synthetic_room()[0], sounds.length) if sounds.rng.random() < 0.4 else spectrum


def clicks(sounds: Augmenter) -> Array:
    """Return anything from a few pops to a record's crackle: impulses, bursts and thumps of up to 20 ms."""
    rng, longest = sounds.rng, sounds.rate // 50
    sound = np.zeros(sounds.length + longest, np.float32)
    decay, spread, kind = sounds.log_uniform(1, sounds.rate / 160), rng.uniform(0, 0.9), rng.random()
    for start in rng.integers(sounds.length - 3 * longest, size=int(sounds.log_uniform(1, 120))):
        times = np.arange(min(int(4 * decay * rng.uniform(0.3, 1)), longest)) / decay
        sound[start : start + len(times)] += rng.choice([-1, 1]) * rng.lognormal(0, spread) * _click(times, kind, rng)
    sound = sound[: sounds.length]
    return fft.irfft(sounds.coloured(fft.rfft(sound), 6)) if rng.random() < 0.5 else sound


def _click(times: Array, kind: float, rng: np.random.Generator) -> Array:
    """A burst of noise, a ring, or one of three pulses that swing one way only and so are mostly bass."""
    if kind < 0.55:
        swings = rng.standard_normal(len(times)) if kind < 0.3 else np.cos(times * rng.uniform(0, 6))
        return swings * np.exp(-times)
    return np.exp(-times) if kind < 0.75 else times < 1 if kind < 0.9 else np.hanning(len(times) + 2)[1:-1]


def _insects(sounds: Augmenter) -> Array:
    """A few crickets or cicadas. Each is a tone or a band of noise, in quick pulses that may be grouped in chirps."""
    rng, chorus = sounds.rng, np.zeros(sounds.length, np.float32)
    usual_pitch = sounds.log_uniform(2500, min(0.47 * sounds.rate, 14000))
    for _ in range(rng.integers(1, 5)):
        pitch = usual_pitch * rng.uniform(0.9, 1.1)
        if rng.random() < 0.5:
            carrier = _tone(sounds, pitch * sounds.swell(40, 0.01), rng.uniform(0, 0.3))
        else:
            band = 1 / (1 + ((sounds.hertz - pitch) / (pitch * sounds.log_uniform(0.01, 0.2))) ** 2)
            carrier = fft.irfft(fft.rfft(rng.standard_normal(sounds.length, np.float32)) * band)
        pulses = _pulses(sounds, sounds.log_uniform(12, 150), rng.uniform(0.4, 1))
        chirps = _pulses(sounds, sounds.log_uniform(0.4, 6), rng.uniform(0.2, 0.8)) if rng.random() < 0.7 else 1
        chorus += unit(carrier * pulses * chirps) * sounds.log_uniform(0.15, 1)
    return chorus


def _birds(sounds: Augmenter) -> Array:
    """Whistles that sweep or trill, in phrases."""
    rng, pace = sounds.rng, sounds.log_uniform(3, 25)
    knots = int(pace * rng.uniform(1, 4) * sounds.seconds[-1])
    pitch = sounds.log_uniform(2200, min(0.4 * sounds.rate, 9500)) * sounds.swell(knots, rng.uniform(0.05, 0.25))
    phrases = _pulses(sounds, sounds.log_uniform(0.3, 1.5), rng.uniform(0.3, 1))
    return _tone(sounds, pitch, rng.uniform(0, 0.3)) * _pulses(sounds, pace, rng.uniform(0.3, 0.9)) * phrases


def _buzz(sounds: Augmenter) -> Array:
    """Mains, as a bad plug or a dimmer lets it in: partials all the way up, from a few steps or spikes a cycle."""
    rng, pitch = sounds.rng, sounds.rng.choice([50, 60, 100, 120]) * sounds.rng.uniform(0.995, 1.005)
    partials = np.arange(1, int(sounds.rate / 2 / pitch))
    edges = rng.random((rng.integers(1, 4), 1))
    weights = (rng.normal(size=edges.shape) * np.exp(-2j * np.pi * edges * partials)).sum(0)
    weights *= partials ** -rng.uniform(0, 1.3) * np.where(partials % 2, 1, rng.choice([0.03, 1]))
    cycle = fft.irfft(np.append(0, weights), 2**16).astype(np.float32)
    return cycle[(np.arange(sounds.length) * (pitch * len(cycle) / sounds.rate)).astype(int) % len(cycle)]


def _whine(sounds: Augmenter) -> Array:
    """A coil, a screen or a beeper: a high tone, which may drift or come and go."""
    rng = sounds.rng
    pitch = rng.uniform(1500, 0.45 * sounds.rate) * sounds.swell(5, rng.choice([0, 0.003, 0.03]))
    tone = _tone(sounds, pitch, rng.choice([0, 0.5]))
    return tone * _pulses(sounds, sounds.log_uniform(0.3, 4), rng.uniform(0.2, 0.8)) if rng.random() < 0.3 else tone


def _tone(sounds: Augmenter, pitch: Array, overtone: float) -> Array:
    """A tone with a pitch for each sample, and two overtones. Partials past the Nyquist frequency are left out."""
    phase = (2 * np.pi * (np.cumsum(pitch, dtype=np.float64) / sounds.rate % 1)).astype(np.float32)
    partials = [
        np.float32(overtone ** (partial - 1)) * np.sin(partial * phase) * (partial * pitch < sounds.rate / 2)
        for partial in (1, 2, 3)
    ]
    return np.sum(partials, axis=0)


def _pulses(sounds: Augmenter, pace: float, duty: float) -> Array:
    """Gains that are on for the share `duty` of each of `pace` periods a second."""
    is_on = (sounds.seconds * pace + sounds.rng.random()) % 1 < duty
    return ndimage.uniform_filter1d(is_on.astype(np.float32), int(min(0.25 / pace, 0.015) * sounds.rate))

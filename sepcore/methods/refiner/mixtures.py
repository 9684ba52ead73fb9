"""Training mixtures for the refiner, made from clips of the examples."""

from collections.abc import Sequence

import numpy as np
import soxr

from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import istft, stft
from sepcore.methods.refiner.examples import PAUSE

_SPEED_RANGE = 0.06
_RIPPLE_DB = 2
_OTHER_VOICES = (0.62, 1.2)
_ODDS_OF_CHANGE = 0.25
_SPREAD_DB = 9
_LEAD_DB = 5
_ODDS_OF_SOLO = 0.06
_ODDS_OF_LOW_PASS = 0.06
Random = np.random.Generator


def training_sources(
    audio: Sequence[Array | None], prominence: Sequence[float], length: int, rate: int, rng: np.random.Generator
) -> Array:
    """Draw (sample, source) sources to add up. `audio` has a source's clips end to end, or None for a synthetic one.

    People record what they want to hear, so a prominent source is more often the louder one.
    """
    sources = np.stack(
        [
            stand_in(length, rate, 0.1 + 0.7 * lead, rng) if clips is None else _excerpt(clips, length, rate, rng)
            for clips, lead in zip(audio, prominence, strict=True)
        ]
    )
    decibels = _LEAD_DB * np.array(prominence) + rng.uniform(-_SPREAD_DB, _SPREAD_DB, len(audio))
    if rng.random() < _ODDS_OF_SOLO:
        decibels[rng.integers(len(audio))] += rng.uniform(25, 70)
    sources *= 10 ** ((decibels - decibels.max())[:, None] / 20) / np.sqrt(np.mean(sources**2, 1, keepdims=True) + TINY)
    if rng.random() < _ODDS_OF_LOW_PASS:
        # Recordings at a lower rate than the model's, and lossy ones, lack the top of the band.
        kept = np.fft.rfftfreq(length, 1 / rate) < rng.uniform(3400, rate / 2)
        sources = np.fft.irfft(np.fft.rfft(sources) * kept, length)
    return np.ascontiguousarray(sources.T, np.float32)


def _excerpt(audio: Array, length: int, rate: int, rng: np.random.Generator) -> Array:
    """An excerpt, at times changed in speed, pitch and tone. Changing them all teaches distrust of the bases."""
    speed = np.exp(rng.uniform(-_SPEED_RANGE, _SPEED_RANGE))
    for start in rng.integers(len(audio), size=8):
        excerpt = audio.take(np.arange(start, start + int(length * speed) + 2), mode="wrap")
        if np.mean(excerpt**2) > 10 * PAUSE:
            break
    if rng.random() > _ODDS_OF_CHANGE:
        return audio.take(np.arange(start, start + length), mode="wrap")
    return coloured(soxr.resample(excerpt, speed, 1, "MQ")[:length], rate, 0, _RIPPLE_DB, rng)


def another_voice(speech: Array, length: int, rate: int, rng: np.random.Generator) -> Array:
    """Take enough of `speech` for one excerpt, and make its voice lower or higher, with another tone."""
    speed = np.exp(rng.uniform(*np.log(_OTHER_VOICES)))
    part = speech.take(rng.integers(len(speech)) + np.arange(int(2 * length * speed)), mode="wrap")
    voice = coloured(soxr.resample(part, speed, 1, "MQ"), rate, 0, 2 * _RIPPLE_DB, rng)
    return (voice / (voice.std() + TINY)).astype(np.float32)


def stand_in(length: int, rate: int, odds_of_voice: float, rng: Random) -> Array:
    """Synthesise one kind of sound for a source with no examples, and at times a second, quieter one.

    They need not sound real. They must vary enough that the only rule left to learn is "not the known sources".
    """
    kinds = (_voice, _noise, _clatter, _notes)
    odds = [odds_of_voice, *((1 - odds_of_voice) * share for share in (0.55, 0.15, 0.3))]
    total = np.zeros(length)
    for gain in (1, 10 ** rng.uniform(-1, 0))[: 1 + (rng.random() < 0.3)]:
        sound = kinds[rng.choice(len(kinds), p=odds)](length, rate, rng)
        total += gain * sound / (sound.std() + TINY)
    return total.astype(np.float32)


def coloured(signal: Array, rate: int, tilt: float, ripple: float, rng: Random) -> Array:
    """Apply a random smooth filter, of `tilt` dB an octave and `ripple` dB of deviation at each octave."""
    octaves = np.log2(np.fft.rfftfreq(len(signal), 1 / rate) / 40 + 1)
    knots = np.arange(13)
    decibels = np.interp(octaves, knots, tilt * knots + rng.normal(0, ripple, len(knots)))
    return np.fft.irfft(np.fft.rfft(signal) * 10 ** (decibels / 20), len(signal))


def _wander(length: int, spacing: float, rng: Random) -> Array:
    """A line through standard normal values that lie `spacing` apart."""
    knots = rng.standard_normal(int(length / spacing) + 3)
    return np.interp(np.arange(length) / spacing + rng.random(), np.arange(len(knots)), knots)


def _noise(length: int, rate: int, rng: Random) -> Array:
    """A steady layer, under one that swells or flutters."""
    steady, moving = (coloured(rng.standard_normal(length), rate, rng.uniform(-8, 1), 6, rng) for _ in range(2))
    swell = np.exp(rng.uniform(0, 1) * _wander(length, rate * 10 ** rng.uniform(-1.5, 0.3), rng))
    return steady / steady.std() + 10 ** rng.uniform(-1, 0.5) * swell * moving / moving.std()


def _clatter(length: int, rate: int, rng: Random) -> Array:
    """Decaying bursts: clicks, drops and drums."""
    envelope = np.full(length, 10 ** rng.uniform(-2.5, -1))
    decay = np.exp(-np.arange(length) / (rate * 10 ** rng.uniform(-3, -1)))
    for onset in rng.integers(length, size=rng.integers(3, 40)):
        envelope[onset:] += rng.lognormal() * decay[: length - onset]
    return coloured(envelope * rng.standard_normal(length), rate, rng.uniform(-7, 2), 6, rng)


def _notes(length: int, rate: int, rng: Random) -> Array:
    """Overlapping harmonic tones, from plucks to a hum."""
    total = 1e-3 * rng.standard_normal(length)
    seconds, centre, rolloff = 10 ** rng.uniform(-0.7, 0.5), rng.uniform(6.5, 9.5), rng.uniform(0.7, 2.5)
    time = np.arange(min(length, round(2 * seconds * rate)), dtype=np.float32) / rate
    envelope = np.minimum(time / 10 ** rng.uniform(-2.5, -1), 1) * np.exp(-2 * time / seconds)
    for onset in rng.integers(1 - len(time), length, size=int(3 + rng.uniform(4, 16) / seconds)):
        pitch = min(2 ** rng.normal(centre, 0.8), rate / 4)
        orders = np.arange(1, min(9, rate / 2 / pitch), dtype=np.float32)
        levels = rng.lognormal(0, 0.7, len(orders)) / orders**rolloff
        note = envelope * (levels @ np.sin(2 * np.pi * pitch * orders[:, None] * time))
        part = note[max(-onset, 0) : length - onset]
        total[max(onset, 0) :][: len(part)] += rng.lognormal(0, 0.5) * part
    return total


def _voice(length: int, rate: int, rng: Random) -> Array:
    """Pulses at a gliding pitch through moving formants, in syllables, with hisses between them."""
    glide = rng.uniform(0.05, 0.2) * _wander(length, 0.25 * rate, rng) + 0.015 * _wander(length, 0.02 * rate, rng)
    pitch = rng.uniform(85, 250) * np.exp(glide)
    half_phase = np.pi * (np.cumsum(pitch / rate) % 1) + 1e-9
    # The sum of all the harmonics below half the rate, in closed form.
    pulses = np.sin((2 * np.floor(rate / 2 / pitch.max()) + 1) * half_phase) / np.sin(half_phase) - 1
    hop = rate // 125
    grid = Grid(4 * hop, hop, 4 * hop, "hann")
    voiced, hiss = (stft(sound / sound.std(), grid) for sound in (pulses, rng.standard_normal(length)))
    frames, hertz = len(voiced), np.fft.rfftfreq(grid.fft, 1 / rate)
    tract = 1 / (1 + (hertz / rng.uniform(100, 400)) ** 2) ** rng.uniform(0.3, 0.7)
    for centre, spread in ((480, 0.3), (1500, 0.25), (2600, 0.1), (3600, 0.07)):
        ratio = hertz / (centre * np.exp(spread * _wander(frames, 14, rng)))[:, None]
        tract = tract / np.hypot(1 - ratio**2, ratio * (120 / centre + 0.05))
    tract = tract + 3e-3
    syllables = _wander(frames, 12, rng)[:, None] + rng.uniform(0.2, 0.8)
    phrases = (4 * _wander(frames, 60, rng)[:, None] + 4).clip(0, 1)
    fricative = 0.05 * (-syllables - 0.2).clip(0, 1) / (1 + ((hertz - rng.uniform(3000, 7000)) / 1500) ** 2)
    breathy = voiced + hiss * (0.05 + hertz / 8000)
    return istft(phrases * (syllables.clip(0, 1.5) * tract * breathy + 4 * fricative * hiss), grid, length)

"""The speech model's training mixtures: voices in backgrounds, made afresh for every step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from sepcore.dsp.blocks import Array
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import istft, stft
from sepcore.methods.speech.shape import SPEECH_GRID
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import Library

FRAMES = 192
LENGTH = FRAMES * SPEECH_GRID.hop
# Too short to resolve a voice's partials.
_ENVELOPE_GRID = Grid(256, 64, 256, "hann")


@dataclass(frozen=True)
class Mixture:
    """Either may be silent. `levels` has the voice's gain at each sample, so that an error in a soft part counts."""

    voice: Array
    background: Array
    levels: Array | float = 1.0


def training_mixture(library: Library, rng: np.random.Generator) -> Mixture:
    sounds = Augmenter(library, LENGTH, rng)
    channel, room = sounds.channel(), fft.rfft(sounds.room()[0], LENGTH) if rng.random() < 0.18 else 1
    speech, levels = _speech(sounds, channel * room)
    background = unit(sounds.background())
    if rng.random() < 0.35:
        background += unit(sounds.background()) * 10 ** rng.uniform(-0.9, 0)
    rest = unit(fft.irfft(background * channel))
    if rng.random() < 0.1:
        rest *= sounds.swell(8, 0.7)
    rest = sounds.perhaps_darkened(rest)
    kind = rng.random()
    if kind < 0.06:
        return Mixture(0 * speech, rest)
    ratio = np.inf if kind < 0.16 else rng.uniform(15, 35) if kind < 0.27 else rng.uniform(-6, 15)
    # A soft speaker is either far from the microphone or recorded low, but never lost in the background.
    rest = scaled(rest, -ratio) * (levels if rng.random() < 0.5 else levels.min())
    if rng.random() < (0.35 if kind < 0.27 else 0.06):
        rest += scaled(unit(_clicks(sounds)), rng.uniform(-22, 8)) * levels
    made = Mixture(speech * levels, rest, levels)
    return _clipped(made, rng.uniform(0.15, 0.7)) if rng.random() < 0.04 else made


def validation_mixture(library: Library, index: int, ratio: float, rng: np.random.Generator) -> Mixture:
    """An unchanged voice and background, to validate on. The backgrounds take turns."""
    background = library.backgrounds[index % len(library.backgrounds)].excerpt(rng, LENGTH)
    voice = library.voices[int(rng.integers(len(library.voices)))].excerpt(rng, LENGTH)
    return Mixture(unit(voice), scaled(unit(background), -ratio))


def with_clicks(library: Library, voice: Array, rng: np.random.Generator) -> Mixture:
    return Mixture(voice, unit(_clicks(Augmenter(library, LENGTH, rng))))


def _speech(sounds: Augmenter, response: Array) -> tuple[Array, Array]:
    """One voice, or two at once or in turn; and the gains that make one of those turns soft."""

    def voice() -> Array:
        spectrum = sounds.at_some_speed(sounds.one_of(sounds.library.voices), 0.17)
        spectrum = _whispered(sounds, spectrum) if rng.random() < 0.02 else spectrum
        return unit(fft.irfft(sounds.coloured(spectrum, 3) * response))

    rng, levels = sounds.rng, np.ones(LENGTH, np.float32)
    speech, kind = voice(), rng.random()
    if kind < 0.1:
        speech += scaled(voice(), rng.uniform(-20, 0))
    elif kind < 0.19:
        later = _from_some_time(sounds)
        speech += later * (voice() - speech)
        levels = 10 ** (later * np.float32(rng.uniform(-36, -8) / 20))
    elif kind < 0.3:
        speech *= _from_some_time(sounds)
    elif kind < 0.36:
        speech *= sounds.pauses()
    return speech, levels


def _from_some_time(sounds: Augmenter) -> Array:
    """Gains that silence the start or the end."""
    fade = np.clip((sounds.seconds - np.float32(sounds.rng.uniform(0.3, 2.2))) * 20, 0, 1)
    return fade if sounds.rng.random() < 0.5 else fade[::-1]


def _whispered(sounds: Augmenter, spectrum: Array) -> Array:
    """Noise under the voice's formants, with the bass that only the vocal folds give taken away."""
    envelope = np.sqrt(ndimage.uniform_filter(np.abs(stft(fft.irfft(spectrum), _ENVELOPE_GRID)) ** 2, (3, 5)).clip(0))
    noise = stft(sounds.rng.standard_normal(LENGTH, np.float32), _ENVELOPE_GRID)
    whisper = fft.rfft(istft(noise * envelope, _ENVELOPE_GRID, LENGTH))
    return whisper / (1 + (np.float32(sounds.rng.uniform(500, 1100)) / (sounds.hertz + 1)) ** 2)


def _clicks(sounds: Augmenter) -> Array:
    """From a few pops to a record's crackle: impulses, bursts and thumps of up to 20 ms."""
    rng, clicks = sounds.rng, np.zeros(2 * LENGTH, np.float32)
    usual, spread, kind = np.exp(rng.uniform(0, np.log(100))), rng.uniform(0, 0.9), rng.random()
    for start in rng.integers(LENGTH - SPEECH_GRID.window, size=int(np.exp(rng.uniform(0, np.log(120))))):
        times = np.arange(min(int(4 * usual * rng.uniform(0.3, 1)), 320)) / usual
        clicks[start : start + len(times)] += rng.choice([-1, 1]) * rng.lognormal(0, spread) * _click(times, kind, rng)
    return fft.irfft(sounds.coloured(fft.rfft(clicks[:LENGTH]), 6)) if rng.random() < 0.5 else clicks[:LENGTH]


def _click(times: Array, kind: float, rng: np.random.Generator) -> Array:
    """A burst of noise, a ring, or one of three pulses that swing one way only and so are mostly bass."""
    if kind < 0.55:
        swings = rng.standard_normal(len(times)) if kind < 0.3 else np.cos(times * rng.uniform(0, 6))
        return swings * np.exp(-times)
    return np.exp(-times) if kind < 0.75 else times < 1 if kind < 0.9 else np.hanning(len(times) + 2)[1:-1]


def _clipped(made: Mixture, share_of_peak: float) -> Mixture:
    """Both lose alike, so the voice keeps its distortion: taking that out is another task."""
    sizes = np.abs(made.voice + made.background)
    gains = np.minimum(np.float32(share_of_peak) * sizes.max() / (sizes + np.float32(1e-12)), 1)
    return Mixture(made.voice * gains, made.background * gains, made.levels)

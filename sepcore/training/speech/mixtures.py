"""The speech model's training mixtures: voices in backgrounds, made afresh for every step."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from sepcore.dsp.blocks import Array
from sepcore.methods.speech.shape import SPEECH_GRID
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import Library
from sepcore.training.speech.voices import spoken, sung, wordless
from sepcore.training.synthetic import clicks, high_background

FRAMES = 192
LENGTH = FRAMES * SPEECH_GRID.hop


@dataclass(frozen=True)
class Mixture:
    """Either may be silent. `levels` has the voice's gain at each sample, so that an error in a soft part counts."""

    voice: Array
    background: Array
    levels: Array | float = 1.0


def training_mixture(library: Library, rng: np.random.Generator) -> Mixture:
    sounds = Augmenter(library, LENGTH, rng)
    channel, room = sounds.channel(), fft.rfft(sounds.room()[0], LENGTH) if rng.random() < 0.18 else 1
    # With music behind it, singing would be a song, and so background.
    sings, is_high = bool(library.singers) and rng.random() < 0.09, rng.random() < 0.1
    speech, levels = _speech(sounds, channel * room, sings)
    background = unit(high_background(sounds) if is_high else sounds.background(may_be_music=not sings))
    if rng.random() < 0.35:
        background += unit(sounds.background(may_be_music=not sings)) * sounds.log_uniform(0.03 if is_high else 0.13, 1)
    rest = unit(fft.irfft(background * channel))
    if rng.random() < 0.1:
        rest *= sounds.swell(8, 0.7)
    rest = sounds.perhaps_darkened(rest)
    kind = rng.random()
    if kind < 0.06:
        return Mixture(0 * speech, rest)
    if kind < 0.16:
        ratio = np.inf
    elif kind < 0.27:
        ratio = rng.uniform(15, 35)
    else:
        # Speech is heard through a buzz or a whine that is far louder, since those leave most bins free.
        ratio = rng.uniform(-22 if is_high else -6, 15)
    # A soft speaker is either far from the microphone or recorded low, but never lost in the background.
    rest = scaled(rest, -ratio) * (levels if rng.random() < 0.5 else levels.min())
    if rng.random() < (0.35 if kind < 0.27 else 0.06):
        rest += scaled(unit(clicks(sounds)), rng.uniform(-22, 8)) * levels
    made = Mixture(speech * levels, rest, levels)
    return _clipped(made, rng.uniform(0.15, 0.7)) if rng.random() < 0.04 else made


def validation_mixture(library: Library, index: int, ratio: float, rng: np.random.Generator) -> Mixture:
    """Return an unchanged voice and background, to validate on. The backgrounds take turns."""
    banks = [*library.backgrounds, *library.music]
    background = banks[index % len(banks)].excerpt(rng, LENGTH)
    voice = library.voices[int(rng.integers(len(library.voices)))].excerpt(rng, LENGTH)
    return Mixture(unit(voice), scaled(unit(background), -ratio))


def _speech(sounds: Augmenter, response: Array, sings: bool) -> tuple[Array, Array]:
    """One voice, or two at once or in turn; and the gains that make one of those turns soft."""
    library, rng, levels = sounds.library, sounds.rng, np.ones(LENGTH, np.float32)

    def heard(spectrum: Array) -> Array:
        return unit(fft.irfft(sounds.coloured(spectrum, 3) * response))

    def voice() -> Array:
        return heard(spoken(sounds))

    speech, kind = voice(), rng.random()
    if sings or (library.vocal_sounds and rng.random() < 0.17):
        share = _from_some_time(sounds) if rng.random() < 0.6 else 1
        other = scaled(heard(sung(sounds) if sings else wordless(sounds)), rng.uniform(-6, 8))
        speech = unit(speech + share * (other - speech))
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


def _clipped(made: Mixture, share_of_peak: float) -> Mixture:
    """Both lose alike, so the voice keeps its distortion: taking that out is another task."""
    sizes = np.abs(made.voice + made.background)
    gains = np.minimum(np.float32(share_of_peak) * sizes.max() / (sizes + np.float32(1e-12)), 1)
    return Mixture(made.voice * gains, made.background * gains, made.levels)

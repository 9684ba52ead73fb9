"""Training mixtures for dereverberation: a voice in a room, as the speech model leaves it."""

import numpy as np
from scipy import fft

from sepcore.dsp.blocks import Array
from sepcore.methods.speech.masks import voice_in
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.shape import SPEECH_GRID
from sepcore.training.augmentation import Augmenter, scaled, unit
from sepcore.training.bank import RATE, Library
from sepcore.training.speech.mixtures import Mixture

# 6 s, since WPE needs a few seconds to learn a room.
_LENGTH = 384 * SPEECH_GRID.hop
# After a response's onset, the direct sound lasts 2.5 ms and the early reflections 50 ms.
_DIRECT_TAPS = RATE // 400
_EARLY_TAPS = RATE // 20
_NO_ROOM = np.ones(1, np.float32)


def training_mixture(library: Library, speech: Network, rng: np.random.Generator) -> Mixture:
    """Draw a mixture whose voice keeps the early reflections. Its background is all else."""
    sounds = Augmenter(library, _LENGTH, rng)
    voice = sounds.coloured(sounds.at_some_speed(sounds.one_of(library.voices), 0.17), 3)
    if rng.random() < 0.5:
        voice = fft.rfft(fft.irfft(voice) * sounds.pauses())
    kind, channel = rng.random(), sounds.channel()
    if kind < 0.12:
        room = _NO_ROOM
    elif kind < 0.35 or not library.rooms:
        room = sounds.synthetic_room()[0]
    else:
        room = _varied_room(sounds)
    background = None
    if rng.random() < 0.45:
        background = scaled(unit(fft.irfft(sounds.background() * channel)), -rng.uniform(2, 26))
    return _mixture(voice * channel, room, background, speech)


def validation_mixture(library: Library, speech: Network, kind: str, rng: np.random.Generator) -> Mixture:
    """Draw an unchanged voice: alone for the kind "dry", in a "room", or in a room with "noise" 10 dB down."""
    sounds = Augmenter(library, _LENGTH, rng)
    voice = fft.rfft(sounds.one_of(library.voices).excerpt(rng, _LENGTH))
    room = _measured_room(sounds) if library.rooms else sounds.synthetic_room()[0]
    background = scaled(unit(sounds.one_of(library.backgrounds).excerpt(rng, _LENGTH)), -10)
    return _mixture(voice, _NO_ROOM if kind == "dry" else room, background if kind == "noise" else None, speech)


def _mixture(voice: Array, room: Array, background: Array | None, speech: Network) -> Mixture:
    """Put a voice's spectrum in a room. A background is added, and taken out again by the speech model."""
    wet, early = (fft.irfft(voice * fft.rfft(taps, _LENGTH)) for taps in (room, room[: _onset(room) + _EARLY_TAPS]))
    level = np.float32(np.sqrt(np.mean(np.square(wet))) + 1e-12)
    denoised = wet / level if background is None else voice_in(wet / level + background, RATE, speech)[0]
    return Mixture(early / level, denoised - early / level)


def _onset(room: Array) -> int:
    return int(np.argmax(np.abs(room) > 0.3 * np.abs(room).max()))


def _measured_room(sounds: Augmenter) -> Array:
    return sounds.measured(sounds.library.rooms, 2 * RATE)


def _varied_room(sounds: Augmenter) -> Array:
    """Draw a room's response, often made drier or nearer than the halls that people measure."""
    room, rng = _measured_room(sounds), sounds.rng
    if rng.random() < 0.5:
        room *= np.exp(-sounds.seconds[: len(room)] * np.float32(rng.uniform(0, 10)))
    if rng.random() < 0.4:
        room[: _onset(room) + _DIRECT_TAPS] *= rng.uniform(1, 4)
    return room

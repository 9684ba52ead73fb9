"""Training audio for taking a room out: a voice in a room, as the speech model leaves it."""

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
_EARLY, _DIRECT = RATE // 20, RATE // 400
_NO_ROOM = np.ones(1, np.float32)


def training_mixture(library: Library, speech: Network, rng: np.random.Generator) -> Mixture:
    """Its voice has the early reflections, and its background is all else."""
    sounds = Augmenter(library, _LENGTH, rng)
    voice = sounds.coloured(sounds.at_some_speed(sounds.one_of(library.voices), 0.17), 3)
    if rng.random() < 0.5:
        voice = fft.rfft(fft.irfft(voice) * sounds.pauses())
    kind, channel = rng.random(), sounds.channel()
    is_synthetic = kind < 0.35 or not library.rooms
    room = _NO_ROOM if kind < 0.12 else sounds.synthetic_room()[0] if is_synthetic else _varied(sounds)
    background = None
    if rng.random() < 0.45:
        background = scaled(unit(fft.irfft(sounds.background() * channel)), -rng.uniform(2, 26))
    return _heard(voice * channel, room, background, speech)


def validation_mixture(library: Library, speech: Network, kind: str, rng: np.random.Generator) -> Mixture:
    """Of the kind "dry", "room" or "noise": an unchanged voice, and so a room, and a background 10 dB down."""
    sounds = Augmenter(library, _LENGTH, rng)
    voice = fft.rfft(sounds.one_of(library.voices).excerpt(rng, _LENGTH))
    room = _measured(sounds) if library.rooms else sounds.synthetic_room()[0]
    background = scaled(unit(sounds.one_of(library.backgrounds).excerpt(rng, _LENGTH)), -10)
    return _heard(voice, _NO_ROOM if kind == "dry" else room, background if kind == "noise" else None, speech)


def _heard(voice: Array, room: Array, background: Array | None, speech: Network) -> Mixture:
    wet, early = (fft.irfft(voice * fft.rfft(taps, _LENGTH)) for taps in (room, room[: _onset(room) + _EARLY]))
    level = np.float32(np.sqrt(np.mean(np.square(wet))) + 1e-12)
    heard = wet / level if background is None else voice_in(wet / level + background, RATE, speech)[0]
    return Mixture(early / level, heard - early / level)


def _onset(room: Array) -> int:
    return int(np.argmax(np.abs(room) > 0.3 * np.abs(room).max()))


def _measured(sounds: Augmenter) -> Array:
    return sounds.measured(sounds.library.rooms, 2 * RATE)


def _varied(sounds: Augmenter) -> Array:
    """Often drier, or nearer, than the halls that people measure."""
    room, rng = _measured(sounds), sounds.rng
    if rng.random() < 0.5:
        room *= np.exp(-sounds.seconds[: len(room)] * np.float32(rng.uniform(0, 10)))
    if rng.random() < 0.4:
        room[: _onset(room) + _DIRECT] *= rng.uniform(1, 4)
    return room

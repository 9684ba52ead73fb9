"""The few seconds of each track that a player holds, in a form that every browser plays."""

import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from sepcore.audio.clips import ClipReader
from sepcore.dsp.blocks import Array, Tape
from sepcore.dsp.resample import resample
from sepcore.io.cache import require_whole_wav
from sepcore.parameters.clip import Clip

MAX_SECONDS = 15
_MAX_RATE = 48000
_PROBES = 12
# Leaves room for the overshoot of resampling, here or in the browser.
_FULL_SCALE = 0.9


@dataclass(frozen=True)
class Sound:
    """The sum of cached WAV files; or one file of the user's, which can only be read from its start."""

    paths: tuple[str, ...]
    cached: bool = True
    clip: Clip | None = None

    def read(self, start: int, frames: int) -> Array:
        if self.clip:
            return Tape(ClipReader([self.clip]).blocks(self.clip)).read(start, start + frames)
        for path in self.paths:
            require_whole_wav(path)
        parts = (soundfile.read(path, frames, start, dtype="float32", always_2d=True)[0] for path in self.paths)
        return sum(parts, np.zeros(1, np.float32))


@dataclass(frozen=True)
class Cut:
    """What all tracks of a player share: which samples and channels are kept, and the gain."""

    rate: int
    start: int
    frames: int
    channels: tuple[int, ...]
    gain: float

    @property
    def played_rate(self) -> int:
        return min(self.rate, _MAX_RATE)

    def of(self, sound: Sound) -> Array:
        samples = sound.read(self.start, self.frames)[:, self.channels] * np.float32(self.gain)
        return np.concatenate(list(resample([samples], self.rate, self.played_rate)))


def loud_start(mixture: Sound, rate: int, length: int) -> int:
    """Where the excerpt starts: the loudest of a few evenly spaced places, each judged by its middle second."""
    spare = length // rate - MAX_SECONDS
    if spare <= 0:
        return 0
    starts = [int(second) * rate for second in np.unique(np.linspace(0, spare, _PROBES).round())]
    return max(starts, key=lambda start: _energy(mixture.read(start + MAX_SECONDS // 2 * rate, rate)).sum())


def shared_cut(mixture: Sound, stems: list[Sound], rate: int, start: int, length: int) -> Cut:
    """Keeps the mixture's two loudest channels, since a downmix could cancel them, and lets no track clip."""
    frames = min(length - start, MAX_SECONDS * rate)
    samples = mixture.read(start, frames)
    channels = tuple(sorted(np.argsort(-_energy(samples), kind="stable")[:2].tolist()))
    peak = max(float(np.abs(sound.read(start, frames)[:, channels]).max()) for sound in [mixture, *stems])
    # In steps of 3 dB, so that a changed stem seldom changes the gain, and with it every other track's files.
    gain = 2 ** (np.floor(2 * np.log2(_FULL_SCALE / peak)) / 2) if peak > 1e-30 else 1
    return Cut(rate, start, frames, channels, float(gain))


def write_excerpt(sound: Sound, cut: Cut, path: Path) -> None:
    # Through memory: libsndfile would wait for the disk, and would not say so if it were full.
    encoded = io.BytesIO()
    soundfile.write(encoded, cut.of(sound).clip(-1, 1), cut.played_rate, "PCM_16", format="FLAC")
    path.write_bytes(encoded.getvalue())


def _energy(samples: Array) -> Array:
    return np.einsum("sc,sc->c", samples, samples, dtype=np.float64)

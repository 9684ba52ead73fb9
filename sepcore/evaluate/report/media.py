"""The few seconds of each track that a player holds, in a form that every browser plays, and their spectrograms."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from PIL import Image

from sepcore.audio.clips import ClipReader
from sepcore.audio.segments import Clip
from sepcore.dsp.blocks import TINY, Array, Tape
from sepcore.dsp.grid import Grid
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import stft, taper
from sepcore.store.artefact import read_part
from sepcore.store.cache import Part, require_whole_wav
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of

MAX_SECONDS = 15
_MAX_RATE = 48000
_PROBES = 12
GAP_SECONDS, _FADE_SECONDS = 0.5, 0.01
# Leaves room for the overshoot of resampling, here or in the browser.
_FULL_SCALE = 0.9
RANGE_DB = 70
_WIDTH, _HEIGHT = 960, 280
_WINDOW_SECONDS = 0.04
# A sine of this amplitude gets the brightest colour. A player's loudest sample is about 0.8.
_BRIGHTEST = 0.25
# Lightness rises all the way, so the pictures read the same without colour.
_COLOURS = [(10, 12, 28), (38, 32, 92), (112, 46, 128), (196, 74, 104), (246, 150, 74), (253, 244, 190)]


@dataclass(frozen=True)
class Sound:
    """The sum of cached WAV files; or one file of the user's, which can only be read from its start."""

    paths: tuple[str, ...]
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
    """Choose where an excerpt starts: the loudest of a few evenly spaced places, each judged by its middle second."""
    spare = length // rate - MAX_SECONDS
    if spare <= 0:
        return 0
    starts = [int(second) * rate for second in np.unique(np.linspace(0, spare, _PROBES).round())]
    return max(starts, key=lambda start: _energy(mixture.read(start + MAX_SECONDS // 2 * rate, rate)).sum())


def shared_cut(mixture: Sound, stems: list[Sound], rate: int, start: int, length: int) -> Cut:
    """Choose the mixture's two loudest channels from `start` on, and a gain at which no track clips."""
    frames = min(length - start, MAX_SECONDS * rate)
    channels = _loudest_pair(mixture.read(start, frames))
    peak = max(float(np.abs(sound.read(start, frames)[:, channels]).max()) for sound in [mixture, *stems])
    # In steps of 3 dB, so that a changed stem seldom changes the gain, and with it every other track's files.
    gain = 2 ** (np.floor(2 * np.log2(_FULL_SCALE / peak)) / 2) if peak > 1e-30 else 1
    return Cut(rate, start, frames, channels, float(gain))


def write_excerpt(sound: Sound, cut: Cut, path: Path) -> None:
    # Through memory: libsndfile would wait for the disk, and would not say so if it were full.
    encoded = io.BytesIO()
    soundfile.write(encoded, cut.of(sound).clip(-1, 1), cut.played_rate, "PCM_16", format="FLAC")
    path.write_bytes(encoded.getvalue())


def write_before_and_after(before: Sound, after: Sound, segment: Sequence[float], path: Path) -> None:
    """Write a segment of both sounds, with a gap between. It is MP3, since there may be thousands."""
    info = soundfile.info(after.paths[0])
    rate = info.samplerate
    # The segment's times are rounded, so it may pass the end.
    first, last = min(round(segment[0] * rate), info.frames - 1), min(round(segment[1] * rate), info.frames)
    recording, stem = (sound.read(first, max(last - first, 1)) for sound in (before, after))
    channels = _loudest_pair(recording)
    ramp = np.arange(1, len(recording) + 1)[:, None] / (_FADE_SECONDS * rate)
    fades = np.minimum(np.minimum(ramp, ramp[::-1]), 1)
    gap = np.zeros((round(GAP_SECONDS * rate), len(channels)))
    joined = np.concatenate([recording[:, channels] * fades, gap, stem[:, channels] * fades])
    levelled = (joined * (_FULL_SCALE / (np.abs(joined).max() or 1))).astype(np.float32)
    played_rate, encoded = 32000 if rate > 16000 else 16000, io.BytesIO()
    soundfile.write(encoded, np.concatenate(list(resample([levelled], rate, played_rate))), played_rate, format="MP3")
    path.write_bytes(encoded.getvalue())


def _loudest_pair(samples: Array) -> tuple[int, ...]:
    """The channels to play, at most two. A downmix could cancel them."""
    return tuple(sorted(np.argsort(-_energy(samples), kind="stable")[:2].tolist()))


def _energy(samples: Array) -> Array:
    return np.einsum("sc,sc->c", samples, samples, dtype=np.float64)


def write_spectrogram(sound: Sound, cut: Cut, path: Path) -> None:
    samples = cut.of(sound)
    window = 2 ** round(np.log2(_WINDOW_SECONDS * cut.played_rate))
    grid = Grid(window, max(len(samples) // _WIDTH, window // 8), window, "hann")
    amplitudes = np.abs(stft(samples, grid)).mean(1) * (2 / taper(grid).sum())
    _picture(amplitudes / _BRIGHTEST, Image.Resampling.BILINEAR).save(path, "JPEG", quality=80)


def write_bases(part: Part, context_frames: int, path: Path) -> None:
    """Draw a column for each basis: its middle frame, scaled to its own peak, in order of spectral centroid."""
    bases = read_part(part.path, part.group)["bases"]
    spectra = bases.reshape(len(bases), context_frames, -1)[:, context_frames // 2]
    spectra = spectra / (spectra.max(1, keepdims=True) + TINY)
    centroids = spectra**2 @ np.arange(spectra.shape[1]) / ((spectra**2).sum(1) + TINY)
    _picture(spectra[np.argsort(centroids)], Image.Resampling.NEAREST).save(path, "JPEG", quality=85)


def frequency_ticks(rate: int) -> list[tuple[float, str]]:
    """Return heights in percent on the axis of `_picture`, with their labels."""
    heights = {hertz: 100 * (2 * hertz / rate) ** 0.5 for hertz in (250, 1000, 4000, 16000)}
    return [
        (round(height, 1), f"{hertz // 1000} kHz" if hertz >= 1000 else f"{hertz} Hz")
        for hertz, height in heights.items()
        if height < 90
    ]


def _picture(spectra: Array, stretching: Image.Resampling) -> Image.Image:
    """From (column, bin), with 1 the brightest. Height follows the square root of frequency, to show low notes."""
    edges = (np.arange(_HEIGHT) / _HEIGHT) ** 2 * (spectra.shape[1] - 1)
    rows = np.maximum.reduceat(spectra, edges.round().astype(int), axis=1).T[::-1]
    levels = (1 + 20 * np.log10(np.maximum(rows, 1e-12)) / RANGE_DB).clip(0, 1)
    image = Image.fromarray((255 * levels).astype(np.uint8)).resize((_WIDTH, _HEIGHT), stretching)
    stops = np.linspace(0, 255, len(_COLOURS))
    palette = np.stack([np.interp(np.arange(256), stops, channel) for channel in np.transpose(_COLOURS)], 1)
    image.putpalette(palette.astype(np.uint8).tobytes())
    return image.convert("RGB")


class Assets:
    """The files beside the page, each named by what it is made from. `writers` is keyed by their addresses."""

    def __init__(self, folder: str = "report") -> None:
        self.folder = folder
        self.writers: dict[str, Callable[[Path], None]] = {}
        self._code = code_digest(__name__)

    def add(self, made_from: Any, suffix: str, write: Callable[[Path], None]) -> str:
        name = f"{self.folder}/{digest_of([self._code, made_from])[:20]}.{suffix}"
        self.writers[name] = write
        return name

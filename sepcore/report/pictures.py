"""Spectrograms and bases as images."""

from pathlib import Path

import numpy as np
from PIL import Image

from sepcore.dsp.blocks import TINY, Array
from sepcore.dsp.stft import stft, taper
from sepcore.io.model import read_part
from sepcore.manifest import Part
from sepcore.parameters.grid import Grid
from sepcore.report.excerpts import Cut, Sound

RANGE_DB = 70
_WIDTH, _HEIGHT = 960, 280
_WINDOW_SECONDS = 0.04
# A sine of this amplitude gets the brightest colour. A player's loudest sample is about 0.8.
_BRIGHTEST = 0.25
# Lightness rises all the way, so the pictures read the same without colour.
_COLOURS = [(10, 12, 28), (38, 32, 92), (112, 46, 128), (196, 74, 104), (246, 150, 74), (253, 244, 190)]


def write_spectrogram(sound: Sound, cut: Cut, path: Path) -> None:
    samples = cut.of(sound)
    window = 2 ** round(np.log2(_WINDOW_SECONDS * cut.played_rate))
    grid = Grid(window, max(len(samples) // _WIDTH, window // 8), window, "hann")
    amplitudes = np.abs(stft(samples, grid)).mean(1) * (2 / taper(grid).sum())
    _picture(amplitudes / _BRIGHTEST, Image.Resampling.BILINEAR).save(path, "JPEG", quality=80)


def write_bases(part: Part, context_frames: int, path: Path) -> None:
    """A column for each basis: its middle frame, scaled to its own peak, in order of spectral centroid."""
    bases = read_part(part.path, part.group)["bases"]
    spectra = bases.reshape(len(bases), context_frames, -1)[:, context_frames // 2]
    spectra = spectra / (spectra.max(1, keepdims=True) + TINY)
    centroids = spectra**2 @ np.arange(spectra.shape[1]) / ((spectra**2).sum(1) + TINY)
    _picture(spectra[np.argsort(centroids)], Image.Resampling.NEAREST).save(path, "JPEG", quality=85)


def frequency_ticks(rate: int) -> list[tuple[float, str]]:
    """Heights in percent on the axis of `_picture`, with their labels."""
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

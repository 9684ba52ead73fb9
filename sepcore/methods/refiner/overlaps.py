"""Where several sources are voices, the pretrained separator helps with overlaps, and the refiner says who is who."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import TINY, Array, ordered_map
from sepcore.dsp.grid import Grid
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import analyse, istft, stft
from sepcore.methods.speakers.separator import Separator, crossfaded, excerpts, level_out
from sepcore.methods.speech.masks import OFFSET_BINS
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE

# The separator runs only where the second voice has this share of the voices' energy, or of a tenth of the window's.
_SECOND_VOICE = 0.01
# A stream's agreement with each voice is smoothed over about so many frames, and raised to this power.
_SPREAD_FRAMES, _SHARPNESS = 50, 6
# How far the masks move from the refiner's towards the streams.
_TRUST = 0.75


@dataclass(frozen=True)
class Overlaps:
    """`voices` are the sources that are speech. The masks lie on `grid`, at `rate`."""

    separator: Separator
    voices: Sequence[int]
    rate: int
    grid: Grid

    def separated(self, signal: Iterable[Array], refined: Iterable[Array], threads: int = 1) -> Iterator[Array]:
        """Correct (frame, source, bin) masks of a signal's blocks where voices overlap. They come out complex."""
        windows = excerpts(signal, refined, self.grid)
        return crossfaded(ordered_map(lambda window: self._corrected(*window), windows, threads))

    def _corrected(self, audio: Array, recorded: slice, masks: Array) -> Array:
        had_offset = level_out(audio, recorded)
        spectra, masks, voices = analyse(audio, self.grid), masks.astype(np.complex64), list(self.voices)
        power, gains = np.square(np.abs(spectra)).sum(1), np.abs(masks[:, voices]) + np.float32(1e-6)
        energies = np.einsum("tvb,tb->v", np.square(gains), power)
        if np.sort(energies)[-2] <= _SECOND_VOICE * max(energies.sum(), 0.1 * power.sum()):
            return masks
        streams = np.stack([analyse(stream, self.grid) for stream in self._streams(audio)], axis=1)
        # Each stream as one mask for all channels, by least squares.
        ratios = (streams * spectra.conj()[:, None]).sum(2) / (power + TINY)[:, None]
        if had_offset:
            ratios[..., :OFFSET_BINS] = 0
        owners = _owners(np.square(np.abs(streams)).sum(2), np.square(gains))[..., None] * gains[:, None]
        moved = owners / owners.sum(2, keepdims=True) - (gains / gains.sum(1, keepdims=True))[:, None]
        masks[:, voices] += np.float32(_TRUST) * (ratios[:, :, None] * moved).sum(1)
        return masks

    def _streams(self, audio: Array) -> Iterator[Array]:
        """Two signals like `audio`."""
        resampled = np.vstack(list(resample([audio], self.rate, SPEECH_RATE)))
        spectra = stft(resampled, SPEECH_GRID)
        for mask in self.separator.masks_for(spectra).swapaxes(0, 1):
            channels = [istft(mask * channel, SPEECH_GRID, len(resampled)) for channel in spectra.swapaxes(0, 1)]
            yield np.vstack(list(resample([np.stack(channels, axis=1)], SPEECH_RATE, self.rate)))[: len(audio)]


def _owners(streams: Array, voices: Array) -> Array:
    """(frame, stream, voice) odds, from both sides' (frame, ..., bin) powers."""
    streams, frames = streams + TINY, np.arange(len(streams), dtype=np.float32)
    claims = streams / streams.sum(1, keepdims=True) * np.sqrt(streams)
    agreement = claims @ (voices / voices.sum(1, keepdims=True)).swapaxes(1, 2)
    smoothed = np.tensordot(np.exp(-np.square((frames[:, None] - frames) / _SPREAD_FRAMES) / 2), agreement, 1)
    return (smoothed / smoothed.max(2, keepdims=True)) ** _SHARPNESS

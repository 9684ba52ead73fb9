"""The stage `stems` for speech, in which a network masks the treble: all that lies above the model's band."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sepcore.dsp.blocks import TINY, Array, Tape, copies_of, ordered_map
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import analyse, spectra_of, synthesise, taper
from sepcore.methods.masks import stems
from sepcore.methods.masks.settings import StemSettings
from sepcore.methods.pretrained.graph import Graph
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speech.shape import SPEECH_RATE
from sepcore.methods.treble.features import (
    FRAME_GROUP,
    LOW_EDGES,
    TREBLE_EDGES,
    band_powers,
    band_shares,
    treble_features,
    treble_grid,
)
from sepcore.methods.treble.settings import TREBLE
from sepcore.stage.task import Task

# The network sees about five seconds at a time. The frames in the margins are only there to be looked at.
_BLOCK_FRAMES, _MARGIN = 576, 32
# Each side's treble is shared among its sources as these bands are, from 4 kHz up.
_UPPER_BANDS = slice(LOW_EDGES.index(4000), None)
# The outer bands' gains also serve the bins beyond them.
_GAIN_EDGES = (-np.inf, *TREBLE_EDGES[1:-1], np.inf)
# The window spreads a tone over this many bins to either side.
_TONE_SPREAD = 1.5
# Tones over more of the treble than this are music, and cutting them all would dull the voice.
_MOST_TONAL = 0.1


def run(task: Task[StemSettings]) -> None:
    stems.run(task, treble_of(task))


def treble_of(task: Task[StemSettings]) -> stems.Widen | None:
    """Return what masks the task's treble, if its masks say which sources are speech, and reach up to 8 kHz."""
    (masks,) = task.readers("masks")
    arrays = masks.arrays()
    if "voices" not in arrays or not masks.holds_shares or task.settings.sample_rate < SPEECH_RATE:
        return None
    weights = weights_in(TREBLE, task.inputs[TREBLE.name])
    return Treble(weights, list(arrays["voices"]), list(arrays.get("tones", ()))).stem_blocks


@dataclass(frozen=True)
class Treble:
    """Masks the treble. `voices` are the sources that are speech, and `tones` are in the others' examples."""

    weights: Mapping[str, Array]
    voices: Sequence[int]
    # From and to which frequency each lies, in hertz.
    tones: Sequence[Sequence[float]] = ()

    @cached_property
    def network(self) -> Graph:
        """Loaded on first use, since a recording at 16 kHz has no treble."""
        return Graph("treble.onnx", self.weights)

    def stem_blocks(
        self, recording: Iterable[Array], rate: int, low_stems: Iterable[Array], low_rate: int, threads: int = 1
    ) -> Iterator[Array]:
        """Return (sample, source, channel) stems that add up to the recording, from those of its low band."""
        grid, low_grid = treble_grid(rate), treble_grid(low_rate)
        to_raise, to_analyse = copies_of(low_stems)
        whole, low = Tape(recording), Tape(to_analyse)
        raised = Tape(resample((block.reshape(len(block), -1) for block in to_raise), low_rate, rate))

        def blocks() -> Iterator[tuple[Array, Array, Array, slice]]:
            for start in count(0, _BLOCK_FRAMES):
                length = whole.length_up_to((start + _BLOCK_FRAMES + _MARGIN - 1) * grid.hop)
                if length <= start * grid.hop:
                    return
                stop = -(-grid.frame_count(length) // FRAME_GROUP) * FRAME_GROUP
                # A short last block looks further back.
                first = max(stop - _BLOCK_FRAMES - 2 * _MARGIN, 0)
                begin, end = grid.samples_of(first, stop)
                offsets = np.rint(np.arange(first, stop) * (grid.hop * low_rate / rate)).astype(int) - low_grid.hop
                windows = sliding_window_view(low.read(offsets[0], offsets[-1] + low_grid.window), low_grid.window, 0)
                kept = slice(start * grid.hop - begin, min((start + _BLOCK_FRAMES) * grid.hop, length) - begin)
                yield whole.read(begin, end), raised.read(begin, end), windows[offsets - offsets[0]], kept

        return ordered_map(lambda block: self._stems(rate, low_rate, *block), blocks(), threads)

    def _stems(self, rate: int, low_rate: int, samples: Array, raised: Array, low_frames: Array, kept: slice) -> Array:
        grid, low_grid, peak = treble_grid(rate), treble_grid(low_rate), np.abs(samples).max() or np.float32(1)
        # As (source, channel, sample), since numpy is slow along an axis as short as that of the channels.
        sources = np.ascontiguousarray(raised.T).reshape(-1, samples.shape[1], len(samples))
        treble = samples.T - sources.sum(0)
        spectra = analyse((treble / peak).T, grid)
        low_spectra = spectra_of(low_frames, taper(low_grid) / peak, low_grid.fft)
        shares = self._shares(rate, spectra, low_rate, low_spectra)
        for stem, share in zip(sources[:-1], shares, strict=False):
            stem += peak * synthesise(spectra * share[:, None], grid).T
        sources[-1] = samples.T - sources[:-1].sum(0)
        return sources[..., kept].transpose(2, 0, 1)

    def _shares(self, rate: int, spectra: Array, low_rate: int, low_spectra: Array) -> Iterator[Array]:
        """Yield each source's (frame, bin) share of the treble's (frame, channel, bin) spectra."""
        low_power = np.square(np.abs(low_spectra)).sum(2)
        low_bands = band_powers(low_power, low_rate, LOW_EDGES)
        # The low band fades out above 7.3 kHz, or higher still if the method's sample rate is.
        treble_bands = band_powers(np.square(np.abs(spectra)).sum(1), rate, TREBLE_EDGES)
        treble_bands += band_powers(low_power.sum(1), low_rate, TREBLE_EDGES)
        is_voice = np.isin(np.arange(low_bands.shape[1]), self.voices)
        features = treble_features(low_bands[:, is_voice].sum(1), low_bands[:, ~is_voice].sum(1), treble_bands)
        gains = self.network(features[None])[0] @ (band_shares(rate, _GAIN_EDGES).T * ~self._is_tone(rate))
        claims = low_bands[..., _UPPER_BANDS].sum(2) + np.float32(TINY**2)
        for speaks, claim in zip(is_voice, claims.T, strict=True):
            within_side = claim / claims[:, is_voice == speaks].sum(1)
            yield (gains if speaks else 1 - gains) * within_side[:, None]

    def _is_tone(self, rate: int) -> Array:
        """Mark the bins that the background's examples hold a tone in."""
        hertz = np.fft.rfftfreq(treble_grid(rate).fft, 1 / rate)[:, None]
        lowest, highest = np.reshape(self.tones, (-1, 2)).T
        is_held = ((hertz >= lowest) & (hertz <= highest)).any(1)
        if is_held.sum() > _MOST_TONAL * np.count_nonzero(hertz > TREBLE_EDGES[0]):
            return np.zeros_like(is_held)
        spread = _TONE_SPREAD * hertz[1]
        return ((hertz >= lowest - spread) & (hertz <= highest + spread)).any(1)

"""Adapt to the recording: NMF separates each overlap again, with frames in which each speaks alone as its bases.

The separator has never met these speakers. Such frames, the exemplars, have their voices, microphones and places.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import TINY, Array, Frames, Tape, ordered_map, spans
from sepcore.dsp.filtering import Segment, masked_samples, segment_for
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse, synthesise
from sepcore.methods.nmf.activations import Objective, squared_activations
from sepcore.methods.nmf.objective import BASIS_FLOOR
from sepcore.methods.speakers.embedding import STEP_FRAMES
from sepcore.methods.speech.shape import SPEECH_GRID

# A frame for each step. Its 192 ms resolve the ripple that a room gives each place. The bins end at 5.3 kHz.
_LONG_GRID = Grid(3072, STEP_FRAMES * SPEECH_GRID.hop, 3072, "hann")
_BINS = 1024
_BLOCK_STEPS = 96
_NMF_UPDATES = 14
# A frame counts from this share of the power of loud speech.
_AUDIBLE_SHARE = 2e-3
# It is an overlap if the second speaker has this share of the first one's power.
_OVERLAP_SHARE = 3e-3
# Exemplars for each speaker. A few do harm, so their weight grows until there are enough.
_MIN_EXEMPLARS = 64  # 4 s
_ENOUGH_EXEMPLARS = 250  # 16 s
_MAX_EXEMPLARS = 800  # 50 s
# NMF favours whoever has more exemplars, so they keep only so many times the other's.
_MAX_IMBALANCE = 1.5
# The ratio of NMF's two estimates is capped, and raised to an exponent. That falls as the separator's two estimates
# of the overlaps differ more, since it is then surer of them.
_MAX_RATIO = 12
_CONTRAST_RANGE = (0.53, 0.75)
_EXPONENT_RANGE = (1.2, 0.3)
# Bounds a correction to the masks, in bins where the voices cancel.
_DAMPING = 0.05


@dataclass(frozen=True)
class Activity:
    """For each frame: its two loudest `speakers`, louder first, and whether that one is `alone` or they `overlap`."""

    speakers: Array
    alone: Array
    overlap: Array

    @classmethod
    def of(cls, powers: Array) -> "Activity":
        """Find who speaks from the (step, speaker) powers of two speakers or more, as shares of that of loud speech.

        An overlap counts only if both speakers have enough exemplars.
        """
        padded = np.pad(powers, ((2, 1), (0, 0)))
        framed = 0.45 * (padded[1:-2] + padded[2:-1]) + 0.05 * (padded[:-3] + padded[3:])
        speakers = np.argsort(-framed, axis=1, kind="stable")[:, :2]
        first, second = np.take_along_axis(framed, speakers, 1).T
        is_audible, has_second = first > _AUDIBLE_SHARE, second > _OVERLAP_SHARE * first
        frames = np.bincount(speakers[is_audible & ~has_second, 0], minlength=powers.shape[1])
        are_known = (frames >= _MIN_EXEMPLARS)[speakers].all(1)
        return cls(speakers, is_audible & ~has_second, is_audible & has_second & are_known)

    def exemplars(self) -> Array:
        """Tell which frames serve as bases. Each speaker's are spread evenly over the recording."""
        chosen = np.zeros(len(self.alone), bool)
        for speaker in np.unique(self.speakers[self.overlap]):
            frames = np.flatnonzero(self.alone & (self.speakers[:, 0] == speaker))
            chosen[_thinned(frames, _MAX_EXEMPLARS)] = True
        return chosen


class Adaptation:
    """Corrects (frame, speaker, bin) `masks`. Signals are (sample, channel) blocks, with loud speech at power one."""

    def __init__(self, signal: Iterable[Array], masks: Frames, activity: Activity, threads: int = 1) -> None:
        self._masks, self._activity, self._threads = masks, activity, threads
        chosen, tape = activity.exemplars(), Tape(signal)
        is_needed = chosen | activity.overlap
        wanted = (span for span in spans(len(chosen), _BLOCK_STEPS) if is_needed[slice(*span)].any())

        def gathered(work: tuple[Segment, int, int]) -> tuple[Array, Array]:
            """Return a block's exemplars, and the summed difference and total of the voices in its overlaps."""
            magnitudes, span = np.abs(self._loudest(*work)).mean(2), slice(*work[1:])
            first, second = magnitudes[activity.overlap[span]].swapaxes(0, 1)
            return magnitudes[chosen[span], 0], np.array([np.abs(first - second).sum(), (first + second).sum()], float)

        parts = list(ordered_map(gathered, ((_segment(tape, *span), *span) for span in wanted), threads))
        bases, owners = np.concatenate([exemplars for exemplars, _ in parts]), activity.speakers[chosen, 0]
        self._bases = {int(owner): _normalised(bases[owners == owner]) for owner in np.unique(owners)}
        difference, total = sum(sums for _, sums in parts)  # type: ignore[misc]
        self._exponent = float(np.interp(difference / (total + TINY), _CONTRAST_RANGE, _EXPONENT_RANGE))

    def corrected(self, signal: Iterable[Array]) -> Iterator[Array]:
        """Yield the corrected masks, block by block. What one speaker gains another loses, so the rest is unchanged."""
        tape = Tape(signal)

        def blocks() -> Iterator[tuple[Segment, int, int, slice]]:
            for span in spans(len(self._masks), _BLOCK_STEPS * STEP_FRAMES):
                start, stop = _LONG_GRID.frames_over(*SPEECH_GRID.samples_of(*span), len(self._activity.overlap))
                yield _segment(tape, start, stop), start, stop, slice(*span)

        return ordered_map(lambda work: self._corrected(*work), blocks(), self._threads)

    def _corrected(self, audio: Segment, start: int, stop: int, frames: slice) -> Array:
        masks = self._masks[frames]
        overlap, speakers = self._activity.overlap[start:stop], self._activity.speakers[start:stop]
        if not overlap.any():
            return masks
        voices = self._loudest(audio, start, stop)
        # Silent frames follow, or the last samples of a recording would be divided by the edge of one window.
        moved = np.zeros(
            (len(voices) + _LONG_GRID.overlap, masks.shape[1], voices.shape[2], _LONG_GRID.bins), np.complex64
        )
        # In the order of the speakers, so that a pair's frames are solved together.
        voices = np.take_along_axis(voices, speakers.argsort(1)[..., None, None], 1)
        pairs = np.sort(speakers, 1)
        for first, second in np.unique(pairs[overlap], axis=0).tolist():
            rows = np.flatnonzero(overlap & (pairs == (first, second)).all(1))
            gained = self._gained(voices[rows], first, second)
            moved[rows, first, :, :_BINS], moved[rows, second, :, :_BINS] = gained, -gained
        samples = SPEECH_GRID.samples_of(frames.start, frames.stop)
        change = Segment(_LONG_GRID.samples_of(start, stop)[0], synthesise(moved, _LONG_GRID))
        changes, mixture = (analyse(signal.part(*samples), SPEECH_GRID) for signal in (change, audio))
        # Express the change as one mask for all channels, by least squares.
        power = np.square(np.abs(mixture)).sum(1) + _DAMPING * np.square(np.abs(changes)).sum((1, 2)) + TINY
        return masks + (changes * mixture.conj()[:, None]).sum(2) / power[:, None]

    def _loudest(self, audio: Segment, start: int, stop: int) -> Array:
        """Return the (frame, 2, channel, bin) long-window spectra of each frame's two loudest speakers."""
        stems = masked_samples(audio, self._masks, SPEECH_GRID, *_LONG_GRID.samples_of(start, stop))
        spectra = analyse(stems, _LONG_GRID)[..., :_BINS]
        return np.take_along_axis(spectra, self._activity.speakers[start:stop, :, None, None], 1)

    def _gained(self, voices: Array, first: int, second: int) -> Array:
        """Return what the first of two (frame, 2, channel, bin) voices takes from the second, less what it gives."""
        fewer = min(len(self._bases[first]), len(self._bases[second]))
        one, other = (_thinned(self._bases[speaker], int(_MAX_IMBALANCE * fewer)) for speaker in (first, second))
        mixture = _normalised(np.abs(voices.sum(1)).mean(1))
        activations = squared_activations(mixture, Objective(np.vstack([one, other])), _NMF_UPDATES)
        ratio = (activations[:, : len(one)] @ one) / (activations[:, len(one) :] @ other)
        ratio = ratio.clip(1 / _MAX_RATIO, _MAX_RATIO) ** (self._exponent * min(fewer / _ENOUGH_EXEMPLARS, 1))
        magnitudes = np.abs(voices).mean(2) + TINY
        # NMF's ratio multiplies the separator's. Each voice gives up the fraction by which its share falls.
        rise = ratio * magnitudes.sum(1) / (ratio * magnitudes[:, 0] + magnitudes[:, 1])
        given, taken = (1 - rise).clip(0), (1 - rise / ratio).clip(0)
        return taken[:, None] * voices[:, 1] - given[:, None] * voices[:, 0]


def _segment(tape: Tape, start: int, stop: int) -> Segment:
    return segment_for(tape, *_LONG_GRID.samples_of(start, stop), SPEECH_GRID.window)


def _thinned(rows: Array, most: int) -> Array:
    """Pick up to `most` evenly spaced rows."""
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


def _normalised(magnitudes: Array) -> Array:
    """Scale each frame to add up to one."""
    return magnitudes / (magnitudes.sum(1, keepdims=True) + TINY) + np.float32(BASIS_FLOOR)

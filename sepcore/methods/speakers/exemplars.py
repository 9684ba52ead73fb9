"""Adapting to the recording: NMF shares out each overlap again, with frames in which each speaks alone as its bases.

The separator knows nobody. Exemplars have a person's own voice, microphone and place in the room.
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
_LONG = Grid(3072, STEP_FRAMES * SPEECH_GRID.hop, 3072, "hann")
_BINS, _BLOCK_STEPS, _UPDATES = 1024, 96, 14
# Shares of power: of the first voice, that a second has in an overlap; and of loud speech, that is worth a look.
_SECOND_VOICE, _AUDIBLE = 3e-3, 2e-3
# For each speaker: 4, 16 and 50 s. A few exemplars do harm, so trust grows with them until they are ample.
_FEWEST_EXEMPLARS, _AMPLE_EXEMPLARS, _MOST_EXEMPLARS = 64, 250, 800
# NMF favours whoever has more exemplars, so they keep only so many times the other's.
_IMBALANCE = 1.5
# The exemplars' odds for a bin are capped, and raised to a power that falls as the separator is surer of the overlaps.
_MOST_ODDS, _SURENESS, _TRUST = 12, (0.53, 0.75), (1.2, 0.3)
# Bounds a correction to the masks, in bins where the voices cancel.
_DAMPING = 0.05


@dataclass(frozen=True)
class Floor:
    """For each frame: the two loudest `speakers` in that order, and whether the first is `alone` or `both` speak."""

    speakers: Array
    alone: Array
    both: Array

    @classmethod
    def of(cls, powers: Array) -> "Floor":
        """From (step, speaker) powers, as shares of that of loud speech. There are two speakers or more."""
        padded = np.pad(powers, ((2, 1), (0, 0)))
        framed = 0.45 * (padded[1:-2] + padded[2:-1]) + 0.05 * (padded[:-3] + padded[3:])
        speakers = np.argsort(-framed, axis=1, kind="stable")[:, :2]
        first, second = np.take_along_axis(framed, speakers, 1).T
        is_audible, has_second = first > _AUDIBLE, second > _SECOND_VOICE * first
        frames = np.bincount(speakers[is_audible & ~has_second, 0], minlength=powers.shape[1])
        are_known = (frames >= _FEWEST_EXEMPLARS)[speakers].all(1)
        return cls(speakers, is_audible & ~has_second, is_audible & has_second & are_known)

    def exemplars(self) -> Array:
        """Which frames serve as bases: each speaker's, spread evenly over the recording."""
        chosen = np.zeros(len(self.alone), bool)
        for speaker in np.unique(self.speakers[self.both]):
            own = np.flatnonzero(self.alone & (self.speakers[:, 0] == speaker))
            chosen[_thinned(own, _MOST_EXEMPLARS)] = True
        return chosen


class Adaptation:
    """`masks` are the (frame, speaker, bin) ones to correct. Signals are (sample, channel) blocks at a usual level."""

    def __init__(self, signal: Iterable[Array], masks: Frames, floor: Floor, threads: int = 1) -> None:
        self._masks, self._floor, self._threads = masks, floor, threads
        chosen, tape = floor.exemplars(), Tape(signal)
        wanted = (span for span in spans(len(chosen), _BLOCK_STEPS) if (chosen | floor.both)[slice(*span)].any())

        def gathered(work: tuple[Segment, int, int]) -> tuple[Array, Array]:
            magnitudes, span = np.abs(self._loudest(*work)).mean(2), slice(*work[1:])
            first, second = magnitudes[floor.both[span]].swapaxes(0, 1)
            return magnitudes[chosen[span], 0], np.array([np.abs(first - second).sum(), (first + second).sum()], float)

        parts = list(ordered_map(gathered, ((_segment(tape, *span), *span) for span in wanted), threads))
        bases, owners = np.concatenate([own for own, _ in parts]), floor.speakers[chosen, 0]
        self._bases = {int(own): _shapes(bases[owners == own]) for own in np.unique(owners)}
        apart, whole = sum(sums for _, sums in parts)  # type: ignore[misc]
        self._trust = float(np.interp(apart / (whole + TINY), _SURENESS, _TRUST))

    def corrected(self, signal: Iterable[Array]) -> Iterator[Array]:
        """The masks, block by block. What one speaker gains another loses, so the rest stays as it is."""
        tape = Tape(signal)

        def blocks() -> Iterator[tuple[Segment, int, int, slice]]:
            for span in spans(len(self._masks), _BLOCK_STEPS * STEP_FRAMES):
                start, stop = _LONG.frames_over(*SPEECH_GRID.samples_of(*span), len(self._floor.both))
                yield _segment(tape, start, stop), start, stop, slice(*span)

        return ordered_map(lambda work: self._corrected(*work), blocks(), self._threads)

    def _corrected(self, audio: Segment, start: int, stop: int, frames: slice) -> Array:
        masks, both, speakers = self._masks[frames], self._floor.both[start:stop], self._floor.speakers[start:stop]
        if not both.any():
            return masks
        voices = self._loudest(audio, start, stop)
        # Silent frames follow, or the last samples of a recording would be divided by the edge of one window.
        moved = np.zeros((len(voices) + _LONG.overlap, masks.shape[1], voices.shape[2], _LONG.bins), np.complex64)
        # In the order of the speakers, so that a pair's frames are solved together.
        voices = np.take_along_axis(voices, speakers.argsort(1)[..., None, None], 1)
        pairs = np.sort(speakers, 1)
        for first, second in np.unique(pairs[both], axis=0).tolist():
            rows = np.flatnonzero(both & (pairs == (first, second)).all(1))
            gained = self._gained(voices[rows], first, second)
            moved[rows, first, :, :_BINS], moved[rows, second, :, :_BINS] = gained, -gained
        samples = SPEECH_GRID.samples_of(frames.start, frames.stop)
        change = Segment(_LONG.samples_of(start, stop)[0], synthesise(moved, _LONG))
        changes, mixture = (analyse(own.part(*samples), SPEECH_GRID) for own in (change, audio))
        # As one mask for all channels, by least squares.
        power = np.square(np.abs(mixture)).sum(1) + _DAMPING * np.square(np.abs(changes)).sum((1, 2)) + TINY
        return masks + (changes * mixture.conj()[:, None]).sum(2) / power[:, None]

    def _loudest(self, audio: Segment, start: int, stop: int) -> Array:
        """(frame, 2, channel, bin) long spectra of each frame's two loudest speakers."""
        stems = masked_samples(audio, self._masks, SPEECH_GRID, *_LONG.samples_of(start, stop))
        spectra = analyse(stems, _LONG)[..., :_BINS]
        return np.take_along_axis(spectra, self._floor.speakers[start:stop, :, None, None], 1)

    def _gained(self, voices: Array, first: int, second: int) -> Array:
        """What the first of two (frame, 2, channel, bin) voices takes from the second, less what it gives up."""
        fewer = min(len(self._bases[own]) for own in (first, second))
        one, other = (_thinned(self._bases[own], int(_IMBALANCE * fewer)) for own in (first, second))
        heard = _shapes(np.abs(voices.sum(1)).mean(1))
        activations = squared_activations(heard, Objective(np.vstack([one, other])), _UPDATES)
        odds = (activations[:, : len(one)] @ one) / (activations[:, len(one) :] @ other)
        odds = odds.clip(1 / _MOST_ODDS, _MOST_ODDS) ** (self._trust * min(fewer / _AMPLE_EXEMPLARS, 1))
        magnitudes = np.abs(voices).mean(2) + TINY
        # The product of both opinions. Each voice gives up the fraction by which its share falls.
        rise = odds * magnitudes.sum(1) / (odds * magnitudes[:, 0] + magnitudes[:, 1])
        given, taken = (1 - rise).clip(0), (1 - rise / odds).clip(0)
        return taken[:, None] * voices[:, 1] - given[:, None] * voices[:, 0]


def _segment(tape: Tape, start: int, stop: int) -> Segment:
    return segment_for(tape, *_LONG.samples_of(start, stop), SPEECH_GRID.window)


def _thinned(rows: Array, most: int) -> Array:
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(int)]


def _shapes(magnitudes: Array) -> Array:
    """Frames that each add up to one."""
    return magnitudes / (magnitudes.sum(1, keepdims=True) + TINY) + np.float32(BASIS_FLOOR)

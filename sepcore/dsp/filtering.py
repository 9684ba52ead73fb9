"""Masks applied to any segment of a signal, with the result that masking the whole signal would give."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

from sepcore.dsp.blocks import Array, Frames, Tape, ordered_map
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse, frames_in_a_block, synthesise


@dataclass(frozen=True)
class Segment:
    """A signal's (sample, channel) values from position `first` on."""

    first: int
    samples: Array

    def part(self, first: int, last: int) -> Array:
        """Return the samples first..last, with zeros outside the segment. The result may be a view."""
        if self.first <= first <= last <= self.first + len(self.samples):
            return self.samples[first - self.first : last - self.first]
        return Tape([self.samples]).read(first - self.first, last - self.first)


def segment_for(tape: Tape, first: int, last: int, reach: int) -> Segment:
    """Read all that frames of up to `reach` samples need to rebuild the samples first..last."""
    return Segment(first - reach, tape.read(first - reach, last + reach))


def masked_samples(signal: Segment, masks: Frames, grid: Grid, first: int, last: int) -> Array:
    """Apply (frame, source, bin) masks, and return the samples first..last as (sample, source, channel)."""
    start, stop = grid.frames_over(first, last, len(masks))
    covered = grid.samples_of(start, stop)
    spectra = analyse(signal.part(*covered), grid)
    samples = synthesise(spectra[:, None] * masks[start:stop][:, :, None], grid)
    return Segment(covered[0], samples).part(first, last)


def masked_blocks(signal: Iterable[Array], masks: Frames, grid: Grid, threads: int) -> Iterator[Array]:
    """Apply masks to a stream of (sample, channel) blocks, and yield (sample, source, channel) blocks."""
    tape = Tape(signal)
    size = frames_in_a_block(grid, masks.shape[1] * tape.read(0, 1).shape[1]) * grid.hop

    def segments() -> Iterator[tuple[Segment, int, int]]:
        for first in count(0, size):
            last = tape.length_up_to(first + size)
            if last <= first:
                return
            yield segment_for(tape, first, last, grid.window), first, last

    return ordered_map(lambda work: masked_samples(work[0], masks, grid, *work[1:]), segments(), threads)

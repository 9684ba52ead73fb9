"""Masks applied to any stretch of a signal, with the result that masking the whole signal would give."""

from dataclasses import dataclass

from sepcore.dsp.blocks import Array, Frames, Tape
from sepcore.dsp.stft import analyse, synthesise
from sepcore.parameters.grid import Grid


@dataclass(frozen=True)
class Stretch:
    """A signal's (sample, channel) values from position `first` on."""

    first: int
    samples: Array

    def part(self, first: int, last: int) -> Array:
        """Samples first..last, with zeros outside the stretch. Not to be written to."""
        if self.first <= first <= last <= self.first + len(self.samples):
            return self.samples[first - self.first : last - self.first]
        return Tape([self.samples]).read(first - self.first, last - self.first)


def stretch_for(tape: Tape, first: int, last: int, reach: int) -> Stretch:
    """All that frames of up to `reach` samples need to rebuild the samples first..last."""
    return Stretch(first - reach, tape.read(first - reach, last + reach))


def masked_samples(signal: Stretch, masks: Frames, grid: Grid, first: int, last: int) -> Array:
    """Samples first..last of each masked signal, as (sample, source, channel), with the signal's own phase."""
    start, stop = grid.frames_over(first, last, len(masks))
    covered = grid.samples_of(start, stop)
    spectra = analyse(signal.part(*covered), grid)
    samples = synthesise(spectra[:, None] * masks[start:stop][:, :, None], grid)
    return Stretch(covered[0], samples).part(first, last)

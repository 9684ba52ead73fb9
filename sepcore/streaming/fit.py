"""Whether the examples fit a recording: how well their bases rebuild the voice, and the rest, of the general model."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array, Frames, ordered_map, spans
from sepcore.parameters.grid import SPEECH_GRID, SPEECH_RATE
from sepcore.parameters.stages import Supervised
from sepcore.streaming.masking import source_estimates

_AROUND_SECONDS = 4
# For the voice and for the rest: the misses, in times those of practice, over which doubt grows from none to all.
# A background varies more than a voice, and the voice's examples still help where it is another one.
_DOUBTFUL = ((1.2, 1.55), (1.4, 2.0))
_MOST_LEAN = np.array([1, 0.75])
# A side with less than this share of the sound is mostly the general model's own error.
_PRESENT = (0.03, 0.1)


def evidence(
    magnitude: Frames, gains: Frames, bases: Sequence[Array], mask: Frames, settings: Supervised, threads: int = 1
) -> Array:
    """(frame, side, 2) at the first resolution: how much there is of the voice or the rest, and how much is missed."""
    grid, estimates = settings.grids[0], source_estimates(gains, bases, settings.context)
    widths = Bands(grid.bins, settings.knee).widths if settings.knee else np.ones(grid.bins)
    hertz = (np.cumsum(widths) - (widths + 1) / 2) * settings.sample_rate / grid.fft
    bins = np.rint(hertz * SPEECH_GRID.fft / SPEECH_RATE).astype(int).clip(0, SPEECH_GRID.bins - 1)
    step = grid.hop / settings.sample_rate * SPEECH_RATE / SPEECH_GRID.hop

    def measured(span: tuple[int, int]) -> Array:
        rows = np.rint(np.arange(*span) * step).astype(int).clip(0, len(mask) - 1)
        share = mask[rows[0] : rows[-1] + 1][rows - rows[0], 0][:, bins].real.clip(0, 1)
        data, whole = magnitude[span[0] : span[1]], estimates[span[0] : span[1]].sum(1)
        size = data.mean(1, keepdims=True) + 1e-30
        # Sparsity shrinks the estimates, so each frame's are scaled to fit.
        data, whole = data / size, whole / (whole.mean(1, keepdims=True) + 1e-30)
        missed = np.square((data - whole) / (data + whole + TINY))
        sums = [[own.sum(1), (own * missed).sum(1)] for own in (data * share**2, data * (1 - share) ** 2)]
        return np.moveaxis(np.array(sums), 2, 0) * size[..., None].astype(np.float64)

    return np.concatenate(list(ordered_map(measured, spans(len(magnitude)), threads)))


def share_missed(sums: Array) -> Array:
    """For each side, from `evidence` added up over some frames."""
    return sums[..., 1] / (sums[..., 0] + 1e-300)


class Fit:
    """`usual` is the `share_missed` in practice. `unfit` says of each side whether most of it is in doubt."""

    def __init__(self, found: Array, usual: Array, has_examples: Sequence[bool], settings: Supervised) -> None:
        self._step = settings.grid.hop / settings.grids[0].hop
        reach = round(_AROUND_SECONDS * settings.sample_rate / settings.grids[0].hop)
        running = np.cumsum(np.pad(found, ((reach + 1, reach), (0, 0), (0, 0))), axis=0)
        around = running[2 * reach + 1 :] - running[: len(found)]
        present = np.interp(around[..., 0] / (around[..., 0].sum(1, keepdims=True) + 1e-300), _PRESENT, (0, 1))
        times = (share_missed(around) / (usual + TINY)).T
        doubt = np.stack([np.interp(own, ends, (0, 1)) for own, ends in zip(times, _DOUBTFUL, strict=True)], axis=1)
        doubt *= present * has_examples
        self.unfit = ((doubt * found[..., 0]).sum(0) > 0.5 * found[..., 0].sum(0)).tolist()
        self._lean = 1 - (1 - doubt * _MOST_LEAN).prod(1)

    def lean(self, frames: range) -> Array:
        """How far each of the refiner's frames should go over to the general model, 0 to 1."""
        return np.interp(np.array(frames) * self._step, np.arange(len(self._lean)), self._lean)

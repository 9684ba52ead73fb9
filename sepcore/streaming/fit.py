"""Whether the examples fit a recording, judged where the general model is sure of the voice or of the rest."""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array, Frames, ordered_map, spans
from sepcore.parameters.grid import SPEECH_GRID, SPEECH_RATE
from sepcore.parameters.stages import Supervised
from sepcore.streaming.masking import source_estimates

_AROUND_SECONDS = 4


def evidence(
    magnitude: Frames,
    gains: Frames,
    bases: Sequence[Array],
    mask: Frames,
    voices: Sequence[int],
    settings: Supervised,
    threads: int = 1,
) -> Array:
    """(frame, side, measure) at the first resolution, for the voice and for the rest, by the general `mask`.

    The measures are how much of that side there is, how much of it the bases fail to rebuild, and how much of it
    they give to the other side.
    """
    grid, estimates = settings.grids[0], source_estimates(gains, bases, settings.context)
    widths = Bands(grid.bins, settings.knee).widths if settings.knee else np.ones(grid.bins)
    hertz = (np.cumsum(widths) - (widths + 1) / 2) * settings.sample_rate / grid.fft
    bins = np.rint(hertz * SPEECH_GRID.fft / SPEECH_RATE).astype(int).clip(0, SPEECH_GRID.bins - 1)
    step = grid.hop / settings.sample_rate * SPEECH_RATE / SPEECH_GRID.hop

    def measured(span: tuple[int, int]) -> Array:
        rows = np.rint(np.arange(*span) * step).astype(int).clip(0, len(mask) - 1)
        share = mask[rows[0] : rows[-1] + 1][rows - rows[0], 0][:, bins].real.clip(0, 1)
        data, parts = magnitude[span[0] : span[1]], estimates[span[0] : span[1]]
        size = data.mean(1, keepdims=True) + 1e-30
        # Sparsity shrinks the estimates, so each frame's are scaled to fit.
        data, parts = data / size, parts / (parts.sum(1).mean(1)[:, None, None] + 1e-30)
        whole, voice = parts.sum(1), parts[:, list(voices)].sum(1)
        missed = np.square((data - whole) / (data + whole + TINY))
        given = voice**2 / (voice**2 + (whole - voice) ** 2 + TINY)
        sides = [(data * share**2, 1 - given), (data * (1 - share) ** 2, given)]
        sums = [[own.sum(1), (own * missed).sum(1), (own * strayed).sum(1)] for own, strayed in sides]
        return np.moveaxis(np.array(sums), 2, 0) * size[..., None].astype(np.float64)

    return np.concatenate(list(ordered_map(measured, spans(len(magnitude)), threads)))


def faults(sums: Array) -> Array:
    """(..., side, 2): the shares missed and strayed, from `evidence` added up over some frames."""
    return sums[..., 1:] / (sums[..., :1] + 1e-300)


class Fit:
    def __init__(self, found: Array, usual: Array, has_examples: Sequence[bool], settings: Supervised) -> None:
        self.unfit = [False, False]
        DUMP.append((found.sum(0), usual))

    def lean(self, frames: range) -> Array:
        return np.zeros(len(frames))


DUMP: list = []

"""A source's example frames, read a few runs at a time so that their amount does not matter."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import Array, Frames, View, blocks_of
from sepcore.methods.nmf.context import stacked
from sepcore.methods.nmf.settings import Context

# A frame this far below its file's mean is digital silence, or as good as.
_SILENCE = 1e-6
_SCATTER = 2654435761


@dataclass(frozen=True)
class Example:
    """One file's magnitudes, the mean magnitude of its sounding frames, how many those are, and their mean bin."""

    magnitude: Frames
    level: float
    sounding: int
    centroid: float


def measured(magnitude: Frames) -> Example:
    """Measure one file's (frame, bin) magnitudes."""
    spectrum, sounding = np.zeros(magnitude.shape[1]), 0
    for block in blocks_of(magnitude):
        spectrum += block.sum(0, dtype=np.float64)
        sounding += int(np.count_nonzero(block.any(1)))
    if not sounding:
        return Example(magnitude, 0.0, 0, 0.0)
    centroid = spectrum @ np.arange(len(spectrum)) / spectrum.sum()
    return Example(magnitude, float(spectrum.mean()) / sounding, sounding, float(centroid))


def sound_order(example: Example) -> tuple[int, float]:
    """Give a key for a scattered order that follows from the sounds alone, not from names, levels or encodings."""
    return len(example.magnitude) * _SCATTER % 2**32, example.centroid


def ordered_examples(magnitudes: Iterable[Frames]) -> list[Example]:
    """Measure the files, and sort them by `sound_order`."""
    return sorted(map(measured, magnitudes), key=sound_order)


def first_frames(examples: Sequence[Example], limit: int | None) -> list[Example]:
    """Take whole sounding examples in order, then part of one, up to `limit` frames."""
    kept = []
    for example in examples:
        if limit is not None:
            if limit < len(example.magnitude):
                shape = (limit, *example.magnitude.shape[1:])
                example = measured(View(shape, lambda a, b, whole=example.magnitude: whole[a:b]))  # type: ignore[misc]
            limit -= len(example.magnitude) if example.sounding else 0
        if example.sounding:
            kept.append(example)
    return kept


class Runs:
    """The examples cut into runs of consecutive frames, stacked, with every file at one level."""

    def __init__(self, examples: Sequence[Example], context: Context, length: int, normalise: bool) -> None:
        self._stacks = [stacked(example.magnitude, context) for example in examples]
        self._levels = [example.level for example in examples]
        self._firsts = np.cumsum([0] + [-(-len(stack) // length) for stack in self._stacks])
        self._length = length
        self._normalise = normalise

    def __len__(self) -> int:
        return int(self._firsts[-1])

    def __getitem__(self, index: int) -> Array:
        """One run, without its silent frames."""
        file = int(np.searchsorted(self._firsts, index, "right")) - 1
        start = int(index - self._firsts[file]) * self._length
        run = self._stacks[file][start : start + self._length] / self._levels[file]
        means = run.mean(1)
        sounding = means > _SILENCE
        if self._normalise:
            run /= np.maximum(means, _SILENCE)[:, None]
        return run if sounding.all() else run[sounding]

    def batches(self, frames: int, rng: np.random.Generator) -> Iterator[list[Array]]:
        """Yield shuffled runs that hold about `frames` frames, or all there are, pass after pass."""
        while True:
            batch: list[Array] = []
            held, passed_any = 0, False
            for index in rng.permutation(len(self)):
                if len(run := self[index]):
                    batch.append(run)
                    held += len(run)
                if held >= frames:
                    yield batch
                    batch, held, passed_any = [], 0, True
            if not passed_any:
                yield batch

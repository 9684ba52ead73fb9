"""Stems of a recording whose channels each have masks of their own."""

from collections.abc import Callable, Iterable, Iterator
from itertools import tee

import numpy as np

from sepcore.dsp.blocks import Array, Tape


def channel_by_channel(
    recording: Iterable[Array], channels: int, stems_of: Callable[[int, Iterable[Array]], Iterator[Array]]
) -> Iterator[Array]:
    """`stems_of` takes a channel's number and its (sample, 1) blocks to (sample, source, 1) blocks."""

    def alone(channel: int, blocks: Iterable[Array]) -> Iterator[Array]:
        return stems_of(channel, (block[:, [channel]] for block in blocks))

    first, *others = (alone(*pair) for pair in enumerate(tee(recording, channels)))
    tapes, position = list(map(Tape, others)), 0
    for block in first:
        yield np.concatenate([block, *(tape.read(position, position + len(block)) for tape in tapes)], axis=2)
        position += len(block)

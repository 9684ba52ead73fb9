"""Which mixtures are the same, and which share an utterance. docs/scores.md gives the rule."""

from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.metrics.statistics import Estimate, estimate, totals_by


class Stretch(NamedTuple):
    """The samples that a source gave to a mixture. `file` is a digest."""

    file: str
    start: int
    stop: int
    file_length: int


class Excerpt(NamedTuple):
    """A mixture, whatever its ratio. `utterances` has one for each source, or None for a background."""

    identity: Hashable
    utterances: tuple[Stretch | None, ...]


def excerpts_of(names: Sequence[Hashable], stretches: Sequence[Sequence[Stretch]]) -> list[Excerpt]:
    """For the items of one set. One with no stretches is known by its name alone, and shares no utterance."""
    utterances = [_utterances(own, leads=not place) for place, own in enumerate(zip_longest(*stretches))]
    return [
        Excerpt(tuple(own) or name, tuple(source[row] for source in utterances))
        for row, (name, own) in enumerate(zip(names, stretches, strict=True))
    ]


def _utterances(stretches: Sequence[Stretch | None], leads: bool) -> Sequence[Stretch | None]:
    """Of one source, for each item."""
    if leads:
        return stretches
    # A file that is in every mixture is a fixed condition of the set, not something that was sampled.
    varies = len({own.file for own in stretches if own}) > 1
    short = {own.file for own in stretches if own and varies and 2 * (own.stop - own.start) > own.file_length}
    return [own._replace(start=0, stop=own.file_length) if own and own.file in short else None for own in stretches]


class Sample:
    """Items, as evidence. Those of one excerpt count once, and excerpts that share an utterance are a cluster."""

    def __init__(self, items: Sequence[Excerpt]) -> None:
        distinct = {item.identity: item for item in items}
        places = {identity: place for place, identity in enumerate(distinct)}
        self._excerpts = np.array([places[item.identity] for item in items])
        # A clustering for each source. Joined, they would chain every mixture to every other.
        sources = [_clusters(own) for own in zip_longest(*(item.utterances for item in distinct.values()))]
        self._clusterings = sources[:1] + [labels for labels in sources[1:] if labels.max() + 1 < len(labels)]

    def estimate(self, scores: Array) -> Estimate:
        """Of (..., item, source) scores, in which an excerpt is the mean of its ratios, copies and sources."""
        finite = np.isfinite(scores)
        totals = totals_by(self._excerpts, np.where(finite, scores, 0).sum(-1))
        with np.errstate(invalid="ignore"):
            return estimate(totals / totals_by(self._excerpts, finite.sum(-1)), self._clusterings)


def _clusters(utterances: Sequence[Stretch | None]) -> Array:
    """The earliest stretch of a file takes all that overlap it, and so on: overlaps do not chain along a file."""
    labels: dict[Stretch, int] = {}
    count, earliest = 0, None
    for own in sorted(set(filter(None, utterances))):
        if earliest is None or own.file != earliest.file or own.start >= earliest.stop:
            count, earliest = count + 1, own
        labels[own] = count
    return np.unique([labels[own] if own else -row for row, own in enumerate(utterances)], return_inverse=True)[1]

"""Student's t over mixtures, which may be copies or share an utterance. docs/scores.md gives the rules."""

from collections.abc import Hashable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from sepcore.dsp.blocks import Array


class Estimate(NamedTuple):
    """Means with their 95% intervals, and two-sided p-values against zero, from `size` values in `clusters`."""

    mean: Array
    low: Array
    high: Array
    p: Array
    size: Array
    clusters: Array


def estimate(values: ArrayLike, clusterings: Sequence[Array] = ()) -> Estimate:
    """Estimate the mean along the last axis, leaving out what is not finite.

    Each clustering labels the values, and the one that gives the widest interval decides. With none, the values are
    independent. One cluster gives no interval and no p-value.
    """
    sample = np.asarray(values, np.float64)
    finite = np.isfinite(sample)
    count = finite.sum(-1)
    reaches, chances, clusters = [], [], []
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(finite, sample, 0).sum(-1) / count
        residuals = np.where(finite, sample - mean[..., None], 0)
        for labels in clusterings or [np.arange(sample.shape[-1])]:
            shares = totals_by(labels, finite) / count[..., None]
            # The bias-reduced sandwich estimate, CR2. For clusters of one size, this is the t-test of their means.
            error = np.sqrt((totals_by(labels, residuals) ** 2 / (1 - shares)).sum(-1)) / count
            clusters.append((shares > 0).sum(-1))
            # Clusters of unequal size are worth fewer of equal size.
            freedom = np.where(clusters[-1] > 1, np.maximum(1 / (shares**2).sum(-1) - 1, 1), np.nan)
            reaches.append(stdtrit(freedom, 0.975) * error)
            chances.append(2 * stdtr(freedom, -np.abs(mean / error)))
    reach = np.max(reaches, 0)
    return Estimate(mean, mean - reach, mean + reach, np.max(chances, 0), count, np.min(clusters, 0))


def totals_by(labels: Array, values: Array) -> Array:
    """Sum along the last axis, for each distinct label in rising order."""
    order = np.argsort(labels, kind="stable")
    starts = np.unique(labels[order], return_index=True)[1]
    return np.add.reduceat(values[..., order], starts, axis=-1, dtype=np.float64)


def holm(p_values: ArrayLike, untested: int = 0) -> Array:
    """Correct one family's p-values by Holm's method. A NaN is no test, and stays NaN.

    `untested` more were lost to methods that failed, and still belong to the family.
    """
    given = np.asarray(p_values, np.float64)
    order = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    corrected = np.full_like(given, np.nan)
    corrected[order] = np.maximum.accumulate(given[order] * (untested + np.arange(len(order), 0, -1))).clip(max=1)
    return corrected


class FileSegment(NamedTuple):
    """The samples that a source gave to a mixture. `file` is a digest."""

    file: str
    start: int
    stop: int
    file_length: int


class Excerpt(NamedTuple):
    """A mixture, whatever its ratio. `utterances` has one for each source, or None for a background."""

    identity: Hashable
    utterances: tuple[FileSegment | None, ...]


def excerpts_of(names: Sequence[Hashable], segments: Sequence[Sequence[FileSegment]]) -> list[Excerpt]:
    """Describe the items of one set. One with no segments is known by its name alone, and shares no utterance."""
    utterances = [_utterances(source, leads=not place) for place, source in enumerate(zip_longest(*segments))]
    return [
        Excerpt(tuple(parts) or name, tuple(source[row] for source in utterances))
        for row, (name, parts) in enumerate(zip(names, segments, strict=True))
    ]


def _utterances(segments: Sequence[FileSegment | None], leads: bool) -> Sequence[FileSegment | None]:
    """Of one source, for each item."""
    if leads:
        return segments
    # A file that is in every mixture is a fixed condition of the set, not something that was sampled.
    present = list(filter(None, segments))
    varies = len({segment.file for segment in present}) > 1
    short = {segment.file for segment in present if varies and 2 * (segment.stop - segment.start) > segment.file_length}
    return [
        segment._replace(start=0, stop=segment.file_length) if segment and segment.file in short else None
        for segment in segments
    ]


class Sample:
    """Items, as evidence. Those of one excerpt count once, and excerpts that share an utterance are a cluster."""

    def __init__(self, items: Sequence[Excerpt]) -> None:
        distinct = {item.identity: item for item in items}
        places = {identity: place for place, identity in enumerate(distinct)}
        self._excerpts = np.array([places[item.identity] for item in items])
        # A clustering for each source. Joined, they would chain every mixture to every other.
        sources = list(map(_clusters, zip_longest(*(item.utterances for item in distinct.values()))))
        self._clusterings = sources[:1] + [labels for labels in sources[1:] if labels.max() + 1 < len(labels)]

    def estimate(self, scores: Array) -> Estimate:
        """Estimate the mean of (..., item, source) scores. An excerpt is the mean of its ratios, copies and sources."""
        finite = np.isfinite(scores)
        totals = totals_by(self._excerpts, np.where(finite, scores, 0).sum(-1))
        with np.errstate(invalid="ignore"):
            return estimate(totals / totals_by(self._excerpts, finite.sum(-1)), self._clusterings)

    def compare(self, leads: Array, replaced: Array) -> Estimate:
        """Test (..., item, source) differences, some with a failure or a perfect score `replaced` by a number.

        Such a number lies far out, and its variance could hide the very lead that it adds to. So the test is also
        made without those that add to the lead. If the lead is still there, the smaller p-value holds.
        """
        found = self.estimate(leads)
        if not replaced.any():
            return found
        adds = replaced & (leads * found.mean[..., None, None] > 0)
        rest = self.estimate(np.where(adds, np.nan, leads))
        return found._replace(p=np.where(rest.mean * found.mean > 0, np.fmin(found.p, rest.p), found.p))


def _clusters(utterances: Sequence[FileSegment | None]) -> Array:
    """The earliest segment of a file takes all that overlap it, and so on: overlaps do not chain along a file."""
    labels: dict[FileSegment, int] = {}
    count, earliest = 0, None
    for segment in sorted(set(filter(None, utterances))):
        if earliest is None or segment.file != earliest.file or segment.start >= earliest.stop:
            count, earliest = count + 1, segment
        labels[segment] = count
    by_item = [labels[segment] if segment else -row for row, segment in enumerate(utterances)]
    return np.unique(by_item, return_inverse=True)[1]

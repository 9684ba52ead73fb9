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
    """Along the last axis. Each clustering labels the values, and the one that leaves the most doubt decides.

    With none, the values are independent. One cluster gives no interval and no p-value.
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
    """Sums along the last axis, one for each distinct label in rising order."""
    order = np.argsort(labels, kind="stable")
    starts = np.unique(labels[order], return_index=True)[1]
    return np.add.reduceat(values[..., order], starts, axis=-1, dtype=np.float64)


def differences(values: ArrayLike, baseline: ArrayLike) -> Array:
    """Only like is compared with like: where either side is not finite, neither is the difference."""
    with np.errstate(invalid="ignore"):
        return np.asarray(values, np.float64) - np.asarray(baseline, np.float64)


def holm(p_values: ArrayLike, untested: int = 0) -> Array:
    """One family's p-values, corrected by Holm's method. A NaN is no test, and stays NaN.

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
    """For the items of one set. One with no segments is known by its name alone, and shares no utterance."""
    utterances = [_utterances(own, leads=not place) for place, own in enumerate(zip_longest(*segments))]
    return [
        Excerpt(tuple(own) or name, tuple(source[row] for source in utterances))
        for row, (name, own) in enumerate(zip(names, segments, strict=True))
    ]


def _utterances(segments: Sequence[FileSegment | None], leads: bool) -> Sequence[FileSegment | None]:
    """Of one source, for each item."""
    if leads:
        return segments
    # A file that is in every mixture is a fixed condition of the set, not something that was sampled.
    varies = len({own.file for own in segments if own}) > 1
    short = {own.file for own in segments if own and varies and 2 * (own.stop - own.start) > own.file_length}
    return [own._replace(start=0, stop=own.file_length) if own and own.file in short else None for own in segments]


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

    def compare(self, leads: Array, replaced: Array) -> Estimate:
        """Of (..., item, source) differences, some with a failure or a perfect score `replaced` by a number.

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
    for own in sorted(set(filter(None, utterances))):
        if earliest is None or own.file != earliest.file or own.start >= earliest.stop:
            count, earliest = count + 1, own
        labels[own] = count
    return np.unique([labels[own] if own else -row for row, own in enumerate(utterances)], return_inverse=True)[1]

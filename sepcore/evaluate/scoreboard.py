"""The scores of a set of mixtures, or of a pool of sets, as arrays: what every table and verdict is made from."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.evaluate.columns import gain_metrics
from sepcore.evaluate.failures import counted_scores
from sepcore.evaluate.headings import Metric
from sepcore.evaluate.statistics import Estimate, Excerpt, FileSegment, Sample, excerpts_of
from sepcore.store.artefact import ArtefactReader
from sepcore.store.manifest import MethodEntry, SetEntry


class Stored(NamedTuple):
    """One run on a set. `scores` is (metric, item, source), and `facts` has those of each item."""

    scores: Array
    facts: list[dict[str, Any]]


def read_stored(entry: SetEntry, paths: list[str], metrics: list[str]) -> Stored:
    """Read a run's scores from the artefact of each shard."""
    shards = []
    for path in paths:
        with ArtefactReader(path) as file:
            columns = [file.header["settings"]["metrics"].index(metric) for metric in metrics]
            shards.append((file.items, file.arrays()["scores"][..., columns]))
    facts, scores = [], []
    for item in entry.items:
        items, shard_scores = shards[item.shard]
        facts.append(items[item.id])
        scores.append(shard_scores[items[item.id]["row"]])
    return Stored(np.array(scores, float).transpose(2, 0, 1), facts)


def read_excerpts(entry: SetEntry) -> list[Excerpt]:
    """Read what each item was cut from."""
    facts = read_stored(entry, entry.floor, []).facts
    segments = [[FileSegment(*segment) for segment in item.get("stretches", ())] for item in facts]
    excerpts = excerpts_of([(entry.name, item.id) for item in entry.items], segments)
    # With other impulse responses, the same segments are no copy.
    return [
        excerpt._replace(identity=(excerpt.identity, *item["rooms"])) if "rooms" in item else excerpt
        for excerpt, item in zip(excerpts, facts, strict=True)
    ]


@dataclass
class Entrant:
    """A row of a scoreboard. `role` is "method", or "floor" or "ceiling" for a reference, which cannot win.

    `stems` names the stem that matched each source of each item, with the first seed.
    """

    name: str
    role: str
    method: MethodEntry | None = None
    stems: list[list[str]] = field(default_factory=list)


class Tally(NamedTuple):
    """Each entrant's means and counts, as (entrant, metric). `spread` is the mean's standard deviation over `seeds`.

    Of the `total` scores, some are `finite`, `failed` or `perfect`. The rest are undefined for all, and left out.
    """

    estimate: Estimate
    spread: Array
    seeds: Array
    total: Array
    finite: Array
    failed: Array
    perfect: Array

    def share(self, entrant: int, metric: int) -> str:
        """Say how many scores are finite, as "5/8". Empty if all are, or if the metric does not apply."""
        finite, total = self.finite[entrant, metric], self.total[entrant, metric]
        applies = finite or self.failed[entrant, metric] or self.perfect[entrant, metric]
        return f"{finite}/{total}" if applies and finite < total else ""


@dataclass
class Scoreboard:
    """All scores of a set or pool. The untouched mixture is the first entrant, and the first metric ranks.

    `measured`, `counted`, `failed` and `ran` are (entrant, metric, seed, item, source). `counted` has a number in
    place of each failure and perfect score. What ran once is repeated along the seeds, where `ran` is false.
    `ratios` and `excerpts` are (item,), and `words` is (item, source). A pool has one name for all its sources.
    """

    name: str
    sources: list[str]
    metrics: list[Metric]
    entrants: list[Entrant]
    ratios: Array
    excerpts: list[Excerpt]
    words: Array
    measured: Array
    counted: Array
    failed: Array
    ran: Array
    pooled: list[str] = field(default_factory=list)

    @property
    def copies(self) -> int:
        """How many items are the same as an earlier one."""
        ratios = map(str, self.ratios)  # As text, since a NaN would equal no other.
        return len(self.ratios) - len(set(zip(ratios, (excerpt.identity for excerpt in self.excerpts), strict=True)))

    @cached_property
    def evidence(self) -> tuple[int, int]:
        """How many excerpts are distinct, and how many clusters they form."""
        found = self.sample.estimate(np.zeros((len(self.excerpts), 1)))
        return int(found.size), int(found.clusters)

    @property
    def distinct_ratios(self) -> list[float]:
        return sorted(set(self.ratios[np.isfinite(self.ratios)].tolist()))

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.excerpts)

    @cached_property
    def scores(self) -> Array:
        """(entrant, metric, item, source). Seeds are averaged first, so that none counts as a new mixture."""
        return self.counted.mean(2)

    @cached_property
    def unscored(self) -> Array:
        """(entrant, metric): whether it has nothing but failures. Then it has no mean, and is in no test."""
        return np.logical_not((self.measured > -np.inf).any((2, 3, 4)))

    @cached_property
    def tally(self) -> Tally:
        def count(chosen: Array) -> Array:
            return (chosen & self.ran).sum((2, 3, 4))

        found = self.sample.estimate(np.where(self.unscored[..., None, None], np.nan, self.scores))
        seeds, spread = self.ran.any((3, 4)).sum(2), np.full(self.unscored.shape, np.nan)
        if (repeated := (seeds > 1) & ~self.unscored).any():
            spread[repeated] = self.sample.estimate(self.counted[repeated]).mean.std(-1, ddof=1)
        finite, perfect = np.isfinite(self.measured) & ~self.failed, self.measured == np.inf
        return Tally(found, spread, seeds, count(self.ran), count(finite), count(self.failed), count(perfect))

    def leads(self, metric: int, entrants: list[int], rival: int) -> Estimate:
        """Estimate each entrant's paired difference from the rival."""
        leads = self.scores[entrants, metric] - self.scores[rival, metric]
        leads[self.unscored[entrants, metric] | self.unscored[rival, metric]] = np.nan
        return self.sample.compare(leads, self._replaced[entrants, metric] | self._replaced[rival, metric])

    @cached_property
    def _replaced(self) -> Array:
        return (self.failed | (self.measured == np.inf)).any(2)

    def of_source(self, place: int) -> "Scoreboard":
        if self.pooled:
            return self
        return replace(self._cut(slice(None), slice(place, place + 1)), sources=[self.sources[place]])

    def at_ratio(self, ratio: float) -> "Scoreboard":
        rows = np.flatnonzero(self.ratios == ratio)
        excerpts = [self.excerpts[row] for row in rows]
        return replace(self._cut(rows, slice(None)), ratios=self.ratios[rows], excerpts=excerpts)

    def _cut(self, items: Array | slice, sources: slice) -> "Scoreboard":
        return replace(self, **{name: getattr(self, name)[..., items, sources] for name in ("words", *_PADDING)})


# The arrays of a scoreboard that have a row for each entrant, and what they hold where it did not run.
_PADDING = {"measured": np.nan, "counted": np.nan, "failed": False, "ran": False}


def read_scoreboard(entry: SetEntry, metrics: list[Metric]) -> Scoreboard:
    """Read the scores of the untouched mixture and of every method on a set."""
    keys, roles = [metric.key for metric in metrics], {"ideal": "ceiling", "mixture": "floor"}
    entrants = [Entrant("Untouched mixture", "floor")]
    if entry.ceiling:
        entrants.append(Entrant("Ideal mask", "ceiling", entry.ceiling))
    entrants += [Entrant(method.name, roles.get(method.kind, "method"), method) for method in entry.methods]
    seeds = max((len(method.runs) for method in entry.methods), default=1)
    measured = np.empty((len(entrants), len(keys), seeds, len(entry.items), len(entry.sources)))
    silent, ran = np.zeros((2, *measured.shape), bool)
    words = np.zeros(measured.shape[-2:])
    for place, entrant in enumerate(entrants):
        for seed, (_, paths) in enumerate(entrant.method.runs if entrant.method else [(None, entry.floor)]):
            scores, facts = read_stored(entry, paths, keys)
            measured[place, :, seed:], ran[place, :, seed] = scores[:, None], True
            silent[place, :, seed:] = [item.get("silent") or [False] * len(entry.sources) for item in facts]
            words = np.maximum(words, [item.get("words") or [0] * len(entry.sources) for item in facts])
            entrant.stems = entrant.stems or [[entry.sources[stem] for stem in item["matched"]] for item in facts]
    # The ceiling exists only with the report, which must change no other's score.
    rivals = np.array([not entrant.method or entrant.method is not entry.ceiling for entrant in entrants])
    has_score = (~np.isnan(measured[rivals])).any((0, 2), keepdims=True)
    failed = has_score & (silent | ~(measured > -np.inf))
    no_gain = [key not in gain_metrics(keys) for key in keys]
    measured[0, no_gain], failed[0, no_gain] = np.nan, False
    counted = _counted(measured, failed, keys)
    counted[rivals] = _counted(measured[rivals], failed[rivals], keys)
    ratios, excerpts = np.array([item.ratio_db for item in entry.items], float), read_excerpts(entry)
    return Scoreboard(
        entry.name, entry.sources, metrics, entrants, ratios, excerpts, words, measured, counted, failed, ran
    )


def _counted(measured: Array, failed: Array, keys: list[str]) -> Array:
    counted, runs = np.empty_like(measured), (-1, *measured.shape[-2:])
    for column, key in enumerate(keys):
        replaced = counted_scores(measured[:, column].reshape(runs), failed[:, column].reshape(runs), key)
        counted[:, column] = replaced.reshape(counted[:, column].shape)
    return counted


def pooled(name: str, boards: list[Scoreboard], shared_only: bool = True) -> Scoreboard:
    """Join sets end to end. Unless `shared_only`, keep the methods that ran on only some of them too."""
    places = [{(entrant.name, entrant.role): place for place, entrant in enumerate(board.entrants)} for board in boards]
    known = {(entrant.name, entrant.role): entrant for board in boards for entrant in board.entrants}
    keys = [key for key in known if not shared_only or all(key in place_of for place_of in places)]
    ends = np.cumsum([0, *(len(board.ratios) for board in boards)])
    seeds, sources = (max(board.ran.shape[axis] for board in boards) for axis in (2, 4))
    shape = (len(keys), len(boards[0].metrics), seeds, ends[-1], sources)
    arrays, words = (
        {field_name: np.full(shape, padding) for field_name, padding in _PADDING.items()},
        np.zeros(shape[-2:]),
    )
    for board, place_of, start, stop in zip(boards, places, ends, ends[1:], strict=False):
        rows, theirs = zip(*((row, place_of[key]) for row, key in enumerate(keys) if key in place_of), strict=True)
        words[start:stop, : len(board.sources)] = board.words
        for field_name, array in arrays.items():
            array[list(rows), ..., start:stop, : len(board.sources)] = getattr(board, field_name)[list(theirs)]
        arrays["ran"][:, :, board.ran.shape[2] :, start:stop] = False
    return Scoreboard(
        name,
        ["all sources"],
        boards[0].metrics,
        [replace(known[key], stems=[]) for key in keys],
        np.concatenate([board.ratios for board in boards]),
        [excerpt for board in boards for excerpt in board.excerpts],
        words,
        **arrays,
        pooled=[board.name for board in boards],
    )


def all_scoreboards(sets: list[SetEntry], metrics: list[Metric], shared_only: bool = True) -> Iterator[Scoreboard]:
    """Yield a scoreboard for each set with scores, and then for each pool. None has the report's ceiling."""
    pools = defaultdict(list)
    for entry in (entry for entry in sets if entry.floor):
        yield (board := read_scoreboard(replace(entry, ceiling=None), metrics))
        if entry.pool:
            pools[entry.pool].append(board)
    yield from (pooled(name, boards, shared_only) for name, boards in pools.items())

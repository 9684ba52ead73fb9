"""The scores of a set of mixtures, or of a pool of sets, as arrays."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.manifest import MethodEntry, SetEntry
from sepcore.metrics.clusters import Excerpt, Sample
from sepcore.outputs.columns import gain_metrics
from sepcore.outputs.stored_scores import read_excerpts, scores_by_item
from sepcore.report.metrics import Metric


@dataclass
class Entrant:
    """`scores` is (item, source, metric). `stems` names the stem that matched each source of each item.

    `role` is "method", or "floor" or "ceiling" for what frames the methods and cannot win.
    """

    name: str
    role: str
    scores: Array
    method: MethodEntry | None = None
    stems: list[list[str]] = field(default_factory=list)


@dataclass
class Scoreboard:
    """`ratios` and `excerpts` have one for each item. The first metric ranks."""

    name: str
    sources: list[str]
    metrics: list[Metric]
    ratios: Array
    excerpts: list[Excerpt]
    entrants: list[Entrant]
    pooled: list[str] = field(default_factory=list)

    @property
    def copies(self) -> int:
        """How many items are the same as an earlier one."""
        ratios = map(str, self.ratios)  # As text, since a NaN would equal no other.
        return len(self.ratios) - len(set(zip(ratios, (own.identity for own in self.excerpts), strict=True)))

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.excerpts)


def finite_mean(values: Array, axis: int | None = None) -> Array:
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(finite, values, 0).sum(axis) / finite.sum(axis)


def read_scoreboard(entry: SetEntry, metrics: list[Metric]) -> Scoreboard:
    keys = [metric.key for metric in metrics]

    def entrant(name: str, role: str, paths: list[str], method: MethodEntry | None) -> Entrant:
        items = scores_by_item(entry, paths).values()
        scores = np.array([[[own[key] for key in keys] for own in item] for item in items], float)
        return Entrant(name, role, scores, method, [[own["stem"] for own in item] for item in items])

    roles = {"ideal": "ceiling", "mixture": "floor"}
    floor = entrant("Untouched mixture", "floor", entry.floor, None)
    floor.scores[..., [key not in gain_metrics(keys) for key in keys]] = np.nan
    entrants = [floor, *(entrant(m.name, roles.get(m.kind, "method"), m.scores, m) for m in entry.methods)]
    if entry.ceiling:
        entrants.insert(1, entrant("Ideal mask", "ceiling", entry.ceiling.scores, entry.ceiling))
    ratios = np.array([item.ratio_db for item in entry.items], float)
    return Scoreboard(entry.name, entry.sources, metrics, ratios, read_excerpts(entry), entrants)


def pooled(name: str, boards: list[Scoreboard]) -> Scoreboard:
    """The sets end to end with their sources averaged, for the methods that ran on all of them."""
    lookups = [{(entrant.name, entrant.role): entrant for entrant in board.entrants} for board in boards]
    entrants = [
        Entrant(*key, np.concatenate([finite_mean(own[key].scores, 1)[:, None] for own in lookups]), first.method)
        for key, first in lookups[0].items()
        if all(key in own for own in lookups)
    ]
    excerpts = [excerpt for board in boards for excerpt in board.excerpts]
    ratios = np.concatenate([board.ratios for board in boards])
    names = [board.name for board in boards]
    return Scoreboard(name, ["all sources"], boards[0].metrics, ratios, excerpts, entrants, names)

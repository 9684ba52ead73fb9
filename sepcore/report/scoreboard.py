"""The scores of a set of mixtures, or of a pool of sets, as arrays."""

from dataclasses import dataclass, field

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.manifest import MethodEntry, SetEntry
from sepcore.outputs.columns import gain_metrics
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
    """`excerpts` numbers each item's excerpt, which its other ratios share. The first metric ranks."""

    name: str
    sources: list[str]
    metrics: list[Metric]
    ratios: Array
    excerpts: Array
    entrants: list[Entrant]
    pooled: list[str] = field(default_factory=list)

    def by_excerpt(self, scores: Array) -> Array:
        """From (item, source) to one mean for each excerpt: its ratios and sources are not independent."""
        finite = np.isfinite(scores)
        totals = np.bincount(self.excerpts, np.where(finite, scores, 0).sum(1))
        with np.errstate(invalid="ignore"):
            return totals / np.bincount(self.excerpts, finite.sum(1))

    def mean(self, scores: Array) -> float:
        return float(finite_mean(self.by_excerpt(scores)))


def finite_mean(values: Array, axis: int | None = None) -> Array:
    finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return np.where(finite, values, 0).sum(axis) / finite.sum(axis)


def read_scoreboard(entry: SetEntry, metrics: list[Metric]) -> Scoreboard:
    # It brings pandas, which a project of recordings does without.
    from sepcore.outputs.scores import scores_by_item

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
    excerpts = np.unique([item.id for item in entry.items], return_inverse=True)[1]
    return Scoreboard(entry.name, entry.sources, metrics, ratios, excerpts, entrants)


def pooled(name: str, boards: list[Scoreboard]) -> Scoreboard:
    """The sets end to end with their sources averaged, for the methods that ran on all of them."""
    lookups = [{(entrant.name, entrant.role): entrant for entrant in board.entrants} for board in boards]
    entrants = [
        Entrant(*key, np.concatenate([finite_mean(own[key].scores, 1)[:, None] for own in lookups]), first.method)
        for key, first in lookups[0].items()
        if all(key in own for own in lookups)
    ]
    offsets = np.cumsum([0, *(board.excerpts.max() + 1 for board in boards)])
    excerpts = np.concatenate([board.excerpts + offset for board, offset in zip(boards, offsets, strict=False)])
    ratios = np.concatenate([board.ratios for board in boards])
    names = [board.name for board in boards]
    return Scoreboard(name, ["all sources"], boards[0].metrics, ratios, excerpts, entrants, names)

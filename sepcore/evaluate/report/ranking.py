"""Which method won, by how much, and whether that could be chance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepcore.evaluate.scoreboard import Entrant, Scoreboard
from sepcore.evaluate.statistics import differences, holm

_SIGNIFICANCE = 0.05


@dataclass
class Standing:
    """The ranking metric's mean and 95% interval. `table` holds every mean, as [source][metric]."""

    entrant: Entrant
    mean: float
    low: float
    high: float
    missing: int
    table: list[list[float]]


@dataclass
class Lead:
    """The winner's paired difference from a rival, over the `count` excerpts on which both have scores.

    `p_holm` is `p` corrected for the `tests` that were made among all pairs of methods.
    """

    rival: str
    mean: float
    low: float
    high: float
    p: float
    p_holm: float
    tests: int
    count: int
    clusters: int

    @property
    def significant(self) -> bool:
        return self.p_holm < _SIGNIFICANCE


@dataclass
class Ranking:
    """Each list is best first. `others` are the user's own ideal and untouched methods, which cannot win."""

    board: Scoreboard
    methods: list[Standing]
    others: list[Standing]
    floor: Standing
    ceiling: Standing | None
    baseline: str | None

    @property
    def sign(self) -> int:
        return self.board.metrics[0].sign

    @property
    def winner(self) -> Standing | None:
        return next((own for own in self.methods if not math.isnan(own.mean)), None)

    @property
    def over_runner_up(self) -> Lead | None:
        return self._leads[0] if self._leads else None

    @property
    def over_baseline(self) -> Lead | None:
        return next((lead for lead in self._leads[1:] if lead.rival == self.baseline), None)

    @property
    def source_winners(self) -> dict[str, str]:
        """The sources on which another method beats the winner, and that method."""
        found = {}
        for place, source in enumerate(self.board.sources if self.winner else ()):
            means = np.nan_to_num([self.sign * own.table[place][0] for own in self.methods], nan=-np.inf)
            if best := int(means.argmax()):
                found[source] = self.methods[best].entrant.name
        return found

    def featured(self, limit: int) -> list[Standing]:
        """Best first. The top two, the baseline and each family's best go in before the rest of a sweep."""
        family_best = {own.entrant.method.family: own for own in reversed(self.methods) if own.entrant.method}
        favoured = {own.entrant.name for own in family_best.values()}

        def priority(place: int) -> tuple[bool, bool]:
            name = self.methods[place].entrant.name
            return place > 1 and name != self.baseline, name not in favoured

        return [self.methods[place] for place in sorted(sorted(range(len(self.methods)), key=priority)[:limit])]

    def share(self, value: float) -> float:
        """Where a score lies on the scale that all bars share, in percent."""
        low, high = self.span
        return round(100 * (value - low) / (high - low), 1)

    @cached_property
    def span(self) -> tuple[float, float]:
        standings = [*self.methods, *self.others, self.floor, self.ceiling]
        ends = [end for own in standings if own for end in (own.low, own.mean, own.high) if math.isfinite(end)] or [0]
        return min(ends), max(max(ends), min(ends) + 1e-3)

    @cached_property
    def _leads(self) -> list[Lead]:
        """Over each rival, best first. With one method, the rival is the untouched mixture."""
        field = self.methods + [self.floor] * (sum(not math.isnan(own.mean) for own in self.methods) < 2)
        field += [own for own in self.others if own.entrant.name == self.baseline]
        field = [own for own in field if not math.isnan(own.mean)]
        if not self.winner or len(field) < 2:
            return []
        scores = self.sign * np.stack([own.entrant.scores[..., 0] for own in field])
        # The scores chose the winner and the runner-up, so any pair might have been the one that is shown.
        pairs = [self.board.sample.estimate(differences(scores[n], scores[n + 1 :])) for n in range(len(field) - 1)]
        corrected = holm(np.concatenate([own.p for own in pairs]))
        tests = int(np.isfinite(corrected).sum())
        winners = zip(field[1:], *(column.tolist() for column in pairs[0]), corrected.tolist(), strict=False)
        return [
            Lead(rival.entrant.name, mean, low, high, p, p_holm, tests, count, clusters)
            for rival, mean, low, high, p, count, clusters, p_holm in winners
        ]


def rank(board: Scoreboard, baseline: str | None) -> Ranking:
    floor, *rest = (_standing(board, entrant) for entrant in board.entrants)
    ceiling = rest.pop(0) if rest and rest[0].entrant.role == "ceiling" else None
    rest.sort(key=lambda own: math.inf if math.isnan(own.mean) else -board.metrics[0].sign * own.mean)
    methods = [own for own in rest if own.entrant.role == "method"]
    others = [own for own in rest if own.entrant.role != "method"]
    return Ranking(board, methods, others, floor, ceiling, baseline)


def _standing(board: Scoreboard, entrant: Entrant) -> Standing:
    scores = entrant.scores
    table = board.sample.estimate(scores.transpose(1, 2, 0)[..., None]).mean.tolist()
    missing = int((~np.isfinite(scores[..., 0])).sum())
    found = board.sample.estimate(scores[..., 0])
    return Standing(entrant, float(found.mean), float(found.low), float(found.high), missing, table)

"""Which method won, by how much, and whether that could be chance."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepcore.evaluate.scoreboard import Entrant, Scoreboard, Tally
from sepcore.evaluate.statistics import holm

_SIGNIFICANCE = 0.05


@dataclass
class Standing:
    """The result of the entrant at `place` on the board, by the ranking metric; see `Tally`. `count` is of excerpts.

    `by_source` has the whole tally of each source.
    """

    entrant: Entrant
    place: int
    mean: float
    low: float
    high: float
    count: int
    spread: float
    seeds: int
    total: int
    failed: int
    perfect: int
    undefined: int
    by_source: list[Tally]

    @property
    def has_mean(self) -> bool:
        return not math.isnan(self.mean)

    def mean_of(self, source: int, metric: int = 0) -> float:
        return float(self.by_source[source].estimate.mean[self.place, metric])

    def share_of(self, source: int, metric: int) -> str:
        return self.by_source[source].share(self.place, metric)


@dataclass
class Lead:
    """The winner's paired difference from a rival, over the `count` excerpts on which both have scores.

    `p_holm` is `p` corrected for the `tests` that were made among all pairs of methods. It is `measured` if
    neither has a failure or a perfect score.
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
    measured: bool

    @property
    def significant(self) -> bool:
        return self.p_holm < _SIGNIFICANCE


@dataclass
class Ranking:
    """Standings, each list best first. `others` are the user's ideal and untouched methods, which cannot win."""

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
        return next((standing for standing in self.methods if standing.has_mean), None)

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
            means = np.nan_to_num([self.sign * standing.mean_of(place) for standing in self.methods], nan=-np.inf)
            if best := int(means.argmax()):
                found[source] = self.methods[best].entrant.name
        return found

    @property
    def failing(self) -> list[Standing]:
        return [standing for standing in self.methods if standing.failed]

    def featured(self, limit: int) -> list[Standing]:
        """Choose `limit` methods, best first. The top two, the baseline and each family's best are chosen first."""
        entrants = [standing.entrant for standing in reversed(self.methods)]
        favoured = {entrant.method.family: entrant.name for entrant in entrants if entrant.method}.values()

        def priority(place: int) -> tuple[bool, bool]:
            name = self.methods[place].entrant.name
            return place > 1 and name != self.baseline, name not in favoured

        return [self.methods[place] for place in sorted(sorted(range(len(self.methods)), key=priority)[:limit])]

    def share(self, value: float) -> float:
        """Return where a score lies on the scale that all bars share, in percent."""
        low, high = self.span
        return round(100 * (value - low) / (high - low), 1)

    @cached_property
    def span(self) -> tuple[float, float]:
        standings = filter(None, [*self.methods, *self.others, self.floor, self.ceiling])
        ends = [end for standing in standings for end in (standing.low, standing.mean, standing.high)]
        ends = list(filter(math.isfinite, ends)) or [0]
        return min(ends), max(max(ends), min(ends) + 1e-3)

    @cached_property
    def _leads(self) -> list[Lead]:
        """Over each rival, best first. With one method, the rival is the untouched mixture."""
        field = [standing for standing in self.methods if standing.has_mean]
        references = [self.floor] if len(field) < 2 else []
        references += [standing for standing in self.others if standing.entrant.name == self.baseline]
        field += [standing for standing in references if standing.has_mean]
        if not self.winner or len(field) < 2:
            return []
        places = [standing.place for standing in field]
        # The scores chose the winner and the runner-up, so any pair might have been the one that is shown.
        pairs = [self.board.leads(0, places[n + 1 :], places[n]) for n in range(len(field) - 1)]
        untested = max(math.comb(len(self.methods), 2) - math.comb(len(field), 2), 0)
        corrected = holm(np.concatenate([pair.p for pair in pairs]), untested)
        tests = int(np.isfinite(corrected).sum()) + untested
        leads = []
        for n, rival in enumerate(field[1:]):
            mean, *ends, p, count, clusters = (column[n].item() for column in pairs[0])
            # The board has each rival's lead over the winner.
            mean, (low, high) = -self.sign * mean, sorted(-self.sign * end for end in ends)
            measured = not any(standing.failed or standing.perfect for standing in (field[0], rival))
            leads.append(Lead(rival.entrant.name, mean, low, high, p, corrected[n], tests, count, clusters, measured))
        return leads


def rank(board: Scoreboard, baseline: str | None) -> Ranking:
    """Rank a scoreboard's methods by its first metric."""
    by_source = [board.of_source(place).tally for place in range(len(board.sources))]
    floor, *rest = (_standing(board, place, by_source) for place in range(len(board.entrants)))
    ceiling = rest.pop(0) if rest and rest[0].entrant.role == "ceiling" else None
    rest.sort(key=lambda standing: -board.metrics[0].sign * standing.mean if standing.has_mean else math.inf)
    methods = [standing for standing in rest if standing.entrant.role == "method"]
    others = [standing for standing in rest if standing.entrant.role != "method"]
    return Ranking(board, methods, others, floor, ceiling, baseline)


def _standing(board: Scoreboard, place: int, by_source: list[Tally]) -> Standing:
    mean, low, high, _, count, _ = (values[place, 0].item() for values in board.tally.estimate)
    spread, seeds, total, finite, failed, perfect = (values[place, 0].item() for values in board.tally[1:])
    counts = total, failed, perfect, total - finite - failed - perfect
    return Standing(board.entrants[place], place, mean, low, high, count, spread, seeds, *counts, by_source)

"""The scores of a set of mixtures, or of a pool of sets, as arrays; and how each metric is printed."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.evaluate.columns import gain_metrics
from sepcore.evaluate.statistics import Excerpt, Sample
from sepcore.evaluate.summary import read_excerpts, scores_by_item
from sepcore.store.manifest import MethodEntry, SetEntry


@dataclass(frozen=True)
class Metric:
    key: str
    label: str
    meaning: str
    unit: str = "dB"
    digits: int = 2
    # -1 where lower is better.
    sign: int = 1

    def number(self, value: float, plus: str = "") -> str:
        if math.isnan(value):
            return "n/a"
        return f"{value:{plus}z.{self.digits}f}".replace("-", "−").replace("inf", "∞")

    def amount(self, value: float) -> str:
        return f"{self.number(value)}\N{NO-BREAK SPACE}{self.unit}".strip() if not math.isnan(value) else "n/a"

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


# Methods are ranked by the first of these that was computed: overall measures lead, partial ones follow.
_METRICS = (
    Metric("sdr", "SDR", "the source over all that is wrong in its stem, forgiving a short filter"),
    Metric("si_sdr", "SI-SDR", "the source over all that is wrong in its stem, forgiving only a change of level"),
    Metric("snr", "SNR", "the source over all that is wrong in its stem, forgiving nothing"),
    Metric("ops", "OPS", "PEASS's estimate of overall quality, from 0 to 100", "", 1),
    Metric("pesq", "PESQ", "an estimate of quality, from 1 to 4.64, in wide band; it is meant for speech only", ""),
    Metric("stoi", "STOI", "an estimate of intelligibility, from 0 to 1; it is meant for speech only", "", 3),
    Metric("estoi", "ESTOI", "STOI extended to noise that comes and goes; it is meant for speech only", "", 3),
    Metric("sir", "SIR", "the source over what is left of the other sources"),
    Metric("ips", "IPS", "PEASS's estimate of freedom from the other sources, from 0 to 100", "", 1),
    Metric("tps", "TPS", "PEASS's estimate of how well the source is kept, from 0 to 100", "", 1),
    Metric("sar", "SAR", "the sources over the sounds that separation added"),
    Metric("aps", "APS", "PEASS's estimate of freedom from added sounds, from 0 to 100", "", 1),
    Metric("wer", "WER", "a recogniser's errors for each word that is spoken; lower is better", "", 3, -1),
)


def described(keys: list[str]) -> list[Metric]:
    """The metric to rank by comes first."""
    return [metric for metric in _METRICS if metric.key in keys]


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

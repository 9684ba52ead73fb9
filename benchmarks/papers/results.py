"""Reading an experiment's results."""

import json
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sepcore.evaluate.columns import gain_metrics
from sepcore.evaluate.headings import described
from sepcore.evaluate.scoreboard import Scoreboard, read_scoreboard
from sepcore.evaluate.statistics import Estimate, Excerpt, Sample, estimate
from sepcore.store.artefact import ArtefactReader
from sepcore.store.manifest import Manifest


@dataclass(frozen=True, order=True)
class Case:
    """A mixture, whatever its ratio."""

    set: str
    id: str
    excerpt: Excerpt = field(compare=False)


class Results:
    """One experiment's folder. Failures and perfect scores count as they do in summary.csv."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scores = pd.read_csv(folder / "results/scores.csv", low_memory=False)
        self._manifest = Manifest.from_json(
            json.loads(max(folder.glob("results/runs/*/run.json")).read_text())["manifest"]
        )
        cases, counted = {}, []
        for entry in (entry for entry in self._manifest.sets if entry.floor):
            with chdir(folder):
                board = read_scoreboard(replace(entry, ceiling=None), described(self._manifest.metrics))
            counted.append(_counted_rows(board))
            for item, excerpt in zip(entry.items, board.excerpts, strict=True):
                cases[entry.name, item.name] = Case(entry.name, item.id, excerpt)
        self.scores = self.scores.assign(**pd.concat(counted, ignore_index=True))
        self.scores["case"] = [cases[key] for key in zip(self.scores["set"], self.scores["item"], strict=True)]

    def rows(self, method: str, **only: object) -> pd.DataFrame:
        """`method` may name a whole sweep. `only` selects by column, with `__` for a dot."""
        rows = self.scores[(self.scores["method"] + ",").str.startswith(method + ",")]
        for column, wanted in only.items():
            own, wanted = rows[column.replace("__", ".")], wanted if isinstance(wanted, list) else [wanted]
            # A column that also holds words, as `mask.power` may, is read as text.
            rows = rows[own.isin([*wanted, *map(str, wanted)])]
        if rows.empty:
            raise LookupError(f"{self.folder}: no scores for {method} with {only}")
        return rows

    def of(self, metric: str, method: str, **only: object) -> pd.Series:
        """A score for each `Case`: the mean over its ratios, sources and the variants that are selected."""
        return self.rows(method, **only).groupby("case")[metric].mean()

    def curve(self, metric: str, along: str, method: str, **only: object) -> pd.Series:
        """The mean score for each value of a column."""
        return self.rows(method, **only).groupby(along)[metric].mean()

    def artefacts(self, stage: str, method: str, set: str | None = None) -> Iterator[tuple[ArtefactReader, str]]:
        """For each item of a method, its open artefact of that stage, and the item's name in it."""
        entries = [entry for entry in self._manifest.sets if set in (None, entry.name)]
        methods = [own for entry in entries for own in entry.methods if own.name == method]
        for path in (self.folder / path for own in methods for path in own.artefacts):
            if path.parent.name == stage:
                with ArtefactReader(path) as reader:
                    yield from ((reader, item) for item in reader.items)


def _counted_rows(board: Scoreboard) -> pd.DataFrame:
    """In the order of scores.csv."""
    keys, ran = [metric.key for metric in board.metrics], board.ran[1:, 0]
    scores = dict(zip(keys, np.moveaxis(board.counted, 1, 0), strict=True))
    gains = {f"{key}_gain": scores[key] - scores[key][0] for key in gain_metrics(keys)}
    return pd.DataFrame({name: own[1:][ran] for name, own in (scores | gains).items()})


def estimated(values: pd.Series) -> Estimate:
    """Cases that share an utterance are one cluster, as in summary.csv. Values with another index are independent."""
    if isinstance(values.index[0], Case):
        return Sample([case.excerpt for case in values.index]).estimate(values.to_numpy()[:, None])
    return estimate(values)

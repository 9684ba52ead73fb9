"""Reading an experiment's results, and turning paired differences into verdicts."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sepcore.io.artefact import ArtefactReader
from sepcore.metrics.statistics import mean_interval, paired_test

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Claim:
    text: str
    paper: str
    ours: str
    verdict: str


class Results:
    """One experiment's folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.scores = pd.read_csv(folder / "results/scores.csv", low_memory=False)

    def of(self, metric: str, method: str, **only: object) -> pd.Series:
        """A score for each excerpt, the mean over its ratios and sources. `only` selects by column.

        `method` may name a whole sweep. The mean is then over its variants too.
        """
        rows = self.scores[(self.scores["method"] + ",").str.startswith(method + ",")]
        for column, wanted in only.items():
            rows = rows[rows[column].isin(wanted if isinstance(wanted, list) else [wanted])]
        if rows.empty:
            raise LookupError(f"{self.folder}: no scores for {method} with {only}")
        return rows.groupby([rows["set"], rows["item"].str.rpartition("_")[2]])[metric].mean()

    def activations(self, method: str) -> Iterator[tuple[ArtefactReader, str]]:
        """The open activations of each item of a method, and the item's name in them."""
        manifest = json.loads(max(self.folder.glob("results/runs/*/run.json")).read_text())["manifest"]
        methods = [own for entry in manifest["sets"] for own in entry["methods"] if own["name"] == method]
        for path in (self.folder / path for own in methods for path in own["artefacts"]):
            if path.parent.name == "activations":
                with ArtefactReader(path) as reader:
                    yield from ((reader, item) for item in reader.items)


def beats(text: str, paper: str, better: pd.Series, worse: pd.Series, by: float = 0, unit: str = " dB") -> Claim:
    """The claim that one series exceeds the other, and by `by` or more."""
    differences = (better - worse).dropna()
    mean, low, high = mean_interval(differences)
    p = paired_test(differences, 0 * differences)
    if not p < SIGNIFICANCE:
        verdict = "undecided"
    else:
        verdict = "**fails**" if mean < 0 else "holds" if mean >= by else "**smaller**"
    chance = "p < 0.001" if p < 0.001 else f"p = {p:.2g}"
    return Claim(text, paper, f"{mean:+.2f} ± {(high - low) / 2:.2f}{unit}, {chance}", verdict)


def not_lower(text: str, paper: str, own: pd.Series, other: pd.Series) -> Claim:
    """The claim that one mean is at least the other."""
    return fact(text, paper, beats(text, paper, own, other).ours, own.mean() >= other.mean())


def control(text: str, own: pd.Series, other: pd.Series) -> Claim:
    """A comparison that the paper does not make, so it has no verdict."""
    return Claim(text, "", beats(text, "", own, other).ours, "")


def fact(text: str, paper: str, ours: str, true: bool) -> Claim:
    return Claim(text, paper, ours, "holds" if true else "**fails**")

"""Turning paired differences into verdicts. docs/papers.md defines them."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd
from scipy.stats import t

from benchmarks.pages import table
from benchmarks.papers.results import estimated

_SIGNIFICANCE, _POWER = 0.05, 0.8


class Claim(NamedTuple):
    text: str
    paper: str
    ours: str
    clusters: str = ""
    verdict: str = ""


def claims_table(claims: Iterable[Claim]) -> str:
    return table(["claim", "paper", "ours", "n", "verdict"], claims)


def beats(text: str, paper: float | str, better: pd.Series, worse: pd.Series, by: float = 0, unit: str = "dB") -> Claim:
    """The claim that one series exceeds the other, and by `by` or more. `paper` is its size there, or words."""
    found = estimated((better - worse).dropna())
    reach, size = found.high - found.mean, by if isinstance(paper, str) else paper
    if found.p < _SIGNIFICANCE:
        verdict = "**fails**" if found.mean < 0 else "**smaller**" if found.mean < by else "holds"
    elif size and found.high < size:
        verdict = "**ruled out**"
    else:
        freedom = max(found.clusters - 1, 1)
        seen = reach * (1 + t.ppf(_POWER, freedom) / t.ppf(1 - _SIGNIFICANCE / 2, freedom))
        verdict = f"undecided below {seen:.2g} {unit}"
    chance = "p < 0.001" if found.p < 0.001 else f"p = {found.p:.2g}"
    theirs = paper if isinstance(paper, str) else f"{paper:+.2f} {unit}"
    return Claim(text, theirs, f"{found.mean:+z.2f} ± {reach:.2f} {unit}, {chance}", str(found.clusters), verdict)


def control(text: str, own: pd.Series, other: pd.Series) -> Claim:
    """A comparison that the paper does not make, so it has no verdict."""
    return beats(text, "", own, other)._replace(verdict="")


def fact(text: str, paper: str, ours: str, true: bool) -> Claim:
    return Claim(text, paper, ours, verdict="holds" if true else "**fails**")

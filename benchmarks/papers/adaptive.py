"""Kırbız and Smaragdis 2011."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.papers.figures import line, name, panels
from benchmarks.papers.results import Results
from benchmarks.papers.verdicts import Claim, beats, control, fact

_WINDOWS = (512, 1024, 2048)
_READINGS = {"unmasked": "none", "masked": 2}
# The paper makes its claims from 10 bases up, and that of SAR from 20.
_RANKS = [10, 20, 80, 200]


def claims(results: Results) -> Iterator[Claim]:
    def blended(metric: str, weights: str = "entropy", ranks: list[int] = _RANKS) -> pd.Series:
        return results.of(metric, "blended", blend__weights=weights, bases__rank=ranks)

    def singles(metric: str, reading: str, method: str = "single", ranks: list[int] = _RANKS) -> list[pd.Series]:
        own = partial(results.of, metric, method, mask__power=_READINGS[reading], bases__rank=ranks)
        return sorted((own(features__window=window) for window in _WINDOWS), key=pd.Series.mean)

    for reading in _READINGS:
        text, paper = f"Blending beats the best {reading} window by 1 dB or more in SDR", "1 to 3 dB"
        yield beats(text, paper, blended("sdr"), singles("sdr", reading)[-1], by=1)
        yield beats("The same in SIR", paper, blended("sir"), singles("sir", reading)[-1], by=1)
        both = (results.of("sdr", "paper_solver"), singles("sdr", reading, "paper_solver_single")[-1])
        yield beats("In SDR with the paper's solver, at 20 and 80 bases", paper, *both, by=1)
        low, _, high = (own.mean() for own in singles("sar", reading, ranks=_RANKS[1:]))
        sar = blended("sar", ranks=_RANKS[1:]).mean()
        ours = f"{sar:.2f} dB; theirs {low:.2f} to {high:.2f}"
        yield fact(f"Its SAR lies among those of the {reading} windows", "about their mean", ours, low <= sar <= high)
    for weights, other in [("l2l1", "L2/L1"), ("kurtosis", "kurtosis")]:
        yield beats(f"Entropy beats {other} in SDR", "slightly", blended("sdr"), blended("sdr", weights))
    yield control("SDR: entropy against equal weights", blended("sdr"), blended("sdr", "equal"))
    sizes = results.curve("sdr", "method", "neighbourhoods")
    spread = sizes.max() - sizes.min()
    text = "The neighbourhood's size moves the SDR by under 0.2 dB"
    yield fact(text, "no significant change", f"{spread:.2f} dB", spread < 0.2)


def draw(results: Results, path: Path) -> None:
    with panels(path, 1, 3) as (row,):
        for axes, metric in zip(row, ("sdr", "sir", "sar"), strict=True):
            by_rank = partial(results.curve, metric, "bases.rank")
            for colour, window in enumerate(_WINDOWS):
                for (reading, power), style in zip(_READINGS.items(), ("--", "-"), strict=True):
                    curve = by_rank("single", features__window=window, mask__power=power)
                    line(axes, curve, f"window {window}, {reading}", f"C{colour}.{style}")
            line(axes, by_rank("blended", blend__weights="entropy"), "blended", "ko-")
            name(axes, "bases for each speaker", f"{metric.upper()}, dB", ticks=curve.index, log=True)

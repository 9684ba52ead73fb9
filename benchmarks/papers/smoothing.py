"""Grais and Erdogan 2012."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.papers.figures import line, name, panels
from benchmarks.papers.results import Results, estimated
from benchmarks.papers.verdicts import Claim, beats

_LOW_RATIOS, _HIGH_RATIOS = [-5, 0, 5], [10, 15, 20]
_STRONG = "regularised,decompose.continuity.piano=3"


def claims(results: Results) -> Iterator[Claim]:
    snr = partial(results.of, "snr", source="speech")

    def filtered(method: str, kind: str, frames: int | None = None) -> pd.Series:
        return snr(f"{method},smooth.filter={kind}" + (f",smooth.frames={frames}" if frames else ""))

    gains, median = filtered("smooth_gains", "hamming", 11), filtered("smooth_mask", "median", 5)
    yield beats("An 11-frame Hamming filter on the gains helps", 1.35, gains, snr("mask"))
    smoothed, unsmoothed = (snr("paper_solver", smooth__frames=frames) for frames in (11, 1))
    yield beats("The same with the paper's solver", 1.35, smoothed, unsmoothed)
    yield beats("A mask beats none", 2.15, snr("mask"), snr("no_mask"))
    yield beats("A 5-frame median on the mask helps", 0.71, median, snr("mask"))
    yield beats("The filter on the gains beats that median", 0.64, gains, median)
    yield beats("On the mask, median beats Hamming (5 frames)", 0.29, median, filtered("smooth_mask", "hamming", 5))
    both = (filtered("smooth_gains", kind, 7) for kind in ("hamming", "median"))
    yield beats("On the gains, Hamming beats median (7 frames)", 0.93, *both)
    both = (filtered("smooth_mask", "hamming", 3), filtered("smooth_mask_in_frequency", "hamming"))
    yield beats("Time alone beats time and frequency (Hamming)", 0.71, *both)
    both = (snr("no_mask"), filtered("smooth_gains_no_mask", "mean"))
    yield beats("With no mask, raw gains beat smoothed ones (3-frame mean)", 1.21, *both)
    both = (filtered("smooth_mask", "mean", 3), filtered("smooth_magnitudes", "mean"))
    yield beats("Smoothing the mask beats smoothing the magnitudes (3-frame mean)", 1.68, *both)
    both = (snr(method, ratio_db=_HIGH_RATIOS) for method in (_STRONG, "unregularised"))
    yield beats("Continuity on the piano, at a weight of 3, helps at 10 to 20 dB", 3.68, *both)
    both = (snr(method, ratio_db=_LOW_RATIOS) for method in ("unregularised", _STRONG))
    yield beats("It harms at −5 to 5 dB", 1.68, *both)
    yield beats("Smoothed gains beat that continuity term", 2.50, gains, snr(_STRONG))


def draw(results: Results, path: Path) -> None:
    snr = partial(results.of, "snr", source="speech")
    with panels(path, 1, 3) as ((mask, gains, term),):
        for axes, method, title in [(mask, "smooth_mask", "on the mask"), (gains, "smooth_gains", "on the gains")]:
            for colour, kind in enumerate(("median", "mean", "hamming")):
                curve = results.curve("snr", "smooth.frames", method, source="speech", smooth__filter=kind)
                curve = pd.concat([pd.Series({1: 0}), curve - snr("mask").mean()])
                line(axes, curve, kind.replace("h", "H"), f"C{colour}o-")
            name(axes, "frames", "SNR over no filter, dB", f"a filter {title}", curve.index)
        mask.sharey(gains)
        weights = sorted(results.rows("regularised")["decompose.continuity.piano"].unique())
        for style, label, ratios in [("C3o-", "−5 to 5 dB", _LOW_RATIOS), ("C4o-", "10 to 20 dB", _HIGH_RATIOS)]:
            without = snr("unregularised", ratio_db=ratios)
            found = [
                estimated(snr("regularised", ratio_db=ratios, decompose__continuity__piano=weight) - without)
                for weight in weights
            ]
            line(term, pd.Series([own.mean for own in found], weights), f"mixtures at {label}", style)
            term.fill_between(
                weights, *zip(*((own.low, own.high) for own in found), strict=True), fc=style[:2], alpha=0.15
            )
        term.axhline(0, color="k", linewidth=0.6)
        name(term, "the piano's weight", "SNR over no term, dB", "the continuity term", weights, log=True)

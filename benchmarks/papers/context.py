"""Grais and Erdogan 2011."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.papers.figures import line, name, panels
from benchmarks.papers.results import Results
from benchmarks.papers.verdicts import Claim, beats


def claims(results: Results) -> Iterator[Claim]:
    score = partial(results.of, "si_sdr", source="speech")
    stacked = score("stacked", mask__power=3)
    yield beats("Five stacked frames beat one", 1.61, stacked, score("single", mask__power=3))
    both = (score("paper_solver", preset=preset) for preset in ("context", "plain"))
    yield beats("The same with the paper's solver and stopping rule, on 2 minutes of examples", 1.61, *both)
    bare = score("single", mask__power="none")
    yield beats("Stacking and the mask beat bare NMF by 2 dB or more", 2.74, stacked, bare, by=2)
    for power, other, paper in [
        ("none", "no mask", 1.83),
        (1, "power 1", 1.78),
        (2, "power 2", 0.3),
        ("hard", "a hard mask", 0.64),
    ]:
        yield beats(f"Mask power 3 beats {other}", paper, stacked, score("stacked", mask__power=power))
    even, few_piano, few_speech = (
        partial(score, "ranks", bases__rank__piano=piano, bases__rank__speech=speech)
        for piano, speech in [(642, 642), (160, 642), (642, 321)]
    )
    yield beats("642 speech bases beat 321", 1.85, even(), few_speech())
    yield beats(
        "642 piano bases beat 160 at −5 to 5 dB", 2.45, *(own(ratio_db=[-5, 0, 5]) for own in (even, few_piano))
    )
    yield beats(
        "160 piano bases beat 642 at 15 and 20 dB", 1.79, *(own(ratio_db=[15, 20]) for own in (few_piano, even))
    )


def draw(results: Results, path: Path) -> None:
    by_ratio = partial(results.curve, "si_sdr", "ratio_db", source="speech")
    with panels(path, 1, 2) as ((ratios, powers),):
        for colour, (method, label) in enumerate([("single", "one frame"), ("stacked", "five frames")]):
            line(ratios, curve := by_ratio(method, mask__power=3), label, f"C{colour}o-")
            line(ratios, by_ratio(method, mask__power="none"), f"{label}, no mask", f"C{colour}o--")
            by_power = results.curve("si_sdr", "mask.power", method, source="speech")
            line(powers, by_power[["none", "1", "2", "3", "4", "hard"]], label, f"C{colour}o-")
        name(ratios, "speech over piano, dB", "SI-SDR, dB", ticks=curve.index)
        powers.set(xlabel="mask power", ylabel="SI-SDR, dB")

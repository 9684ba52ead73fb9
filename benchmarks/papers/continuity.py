"""Abdali and NaserSharif 2017."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.papers.figures import line, name, panels
from benchmarks.papers.results import Results
from benchmarks.papers.verdicts import Claim, beats, control, fact
from sepcore.methods.nmf.objective import roughness

_BARE, _MASKED, _TERM, _BOTH = (f"{term},mask.power={power}" for term in ("no_term", "term") for power in ("none", 2))


def _ranks(music: int, tile: str = "true") -> str:
    return f"ranks,bases.rank.music={music},decompose.tile={tile}"


def claims(results: Results) -> Iterator[Claim]:
    sir, sdr, sar = (partial(results.of, metric, source="speech") for metric in ("sir", "sdr", "sar"))
    music_sir = partial(results.of, "sir", source="music")
    yield beats("Table 1: term and mask together raise the speech's SIR", 1.37, sir(_BOTH), sir(_BARE))
    yield beats("The Wiener mask alone raises it", 1.15, sir(_MASKED), sir(_BARE))
    yield beats("The term raises it, with no mask", 0.20, sir(_TERM), sir(_BARE))
    yield beats("The term raises it, with the mask", 0.21, sir(_BOTH), sir(_MASKED))
    yield beats("The term raises the music's SIR, with the mask", 0.32, music_sir(_BOTH), music_sir(_MASKED))
    yield beats("256 tiled music bases raise the speech's SIR over 512", 0.85, sir(_ranks(256)), sir(_BOTH))
    yield beats("64 tiled music bases raise the music's SIR over 512", 7.02, music_sir(_ranks(64)), music_sir(_BOTH))
    yield beats("They raise the speech's SDR too", 1.01, sdr(_ranks(64)), sdr(_BOTH))

    bare, masked, both = (f"large,decompose.continuity={w},mask.power={p}" for w, p in [(0, "none"), (0, 2), (0.03, 2)])
    yield beats("Table 2, with 1,024 bases: term and mask together raise the speech's SIR", 1.83, sir(both), sir(bare))
    yield beats("The term raises it, with the mask", 0.29, sir(both), sir(masked))
    yield beats("1,024 bases each give the speech a higher SIR than 512", 1.47, sir(both), sir(_BOTH))
    yield beats(
        "64 tiled music bases raise the music's SIR over 1,024", 5.22, music_sir("large_ranks"), music_sir(both)
    )

    harder = "term,mask.power=4"
    yield beats("Table 3: mask power 4 gives the speech a higher SIR than 2", 0.59, sir(harder), sir(_BOTH))
    yield beats("Power 2 gives it a higher SAR than 4", 0.28, sar(_BOTH), sar(harder))

    yield control("Speech SDR: the term against none", sdr(_BOTH), sdr(_MASKED))
    yield control("Speech SDR: the term in training too, against not", sdr("term_in_training"), sdr(_BOTH))
    yield control("Music SIR: 64 music bases, tiled against not", music_sir(_ranks(64)), music_sir(_ranks(64, "false")))
    for updates in (30, 300):
        pair = (sir("preset", decompose__iterations=updates, decompose__continuity=weight) for weight in (0.03, 0))
        yield control(f"Speech SIR with the preset's `fast` solver and {updates} updates: the term against none", *pair)
    yield _roughness_by_weight(results)


def _by_weight() -> dict[float, str]:
    others = {weight: f"weights,decompose.continuity={weight}" for weight in (0.003, 0.1, 1)}
    return dict(sorted((others | {0: _MASKED, 0.03: _BOTH}).items()))


def _roughness_by_weight(results: Results) -> Claim:
    means = [
        np.mean(
            [roughness(own.frames(item)[:].astype(float)) for own, item in results.artefacts("activations", method)]
        )
        for method in _by_weight().values()
    ]
    return fact(
        f"The activations' roughness falls as the weight rises ({', '.join(map(str, _by_weight()))})",
        "",
        ", ".join(f"{mean:.3g}" for mean in means),
        all(rougher > smoother for rougher, smoother in pairwise(means)),
    )


def draw(results: Results, path: Path) -> None:
    methods = {"NMF": _BARE, "with the mask": _MASKED, "with the term": _TERM, "with both": _BOTH}
    methods |= {f"both, {rank} tiled music bases": _ranks(rank) for rank in (256, 128, 64)}
    with panels(path, 1, 3) as ((*sources, weights),):
        for axes, source, style in zip(sources, ("speech", "music"), ("ko-", "ks--"), strict=True):
            for colour, (label, method) in enumerate(methods.items()):
                line(axes, curve := results.curve("sir", "ratio_db", method, source=source), label, f"C{colour}o-")
            name(axes, "speech over music, dB", "SIR, dB", f"the {source}", curve.index)
            means = [results.of("sir", method, source=source).mean() for method in _by_weight().values()]
            weights.plot(
                list(map(str, _by_weight())), np.subtract(means, means[0]), style, label=f"the {source}", markersize=4
            )
        weights.set(xlabel="weight", ylabel="SIR over no term, dB", title="the term's weight")

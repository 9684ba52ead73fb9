"""Barker and Virtanen's claims about IPS, the perceptual score for interference."""

from collections.abc import Iterator
from functools import partial

from benchmarks.papers import modulation
from benchmarks.papers.results import Results
from benchmarks.papers.verdicts import Claim, beats

draw = partial(modulation.draw, metric="ips")


def claims(results: Results) -> Iterator[Claim]:
    ips, higher = partial(results.of, "ips"), partial(beats, paper="higher", unit="points")
    grid = partial(ips, "windows")
    with_speech = [f"few_{kind}" for kind in modulation.CLASSES if "speech" in kind]
    nmd, tensor = (grid(blind__model=model, set=with_speech) for model in ("spectrogram", "tensor"))
    text = f"Fig. 14: with speech, NMF and NMD beat the tensor ({nmd.mean():.0f} and {tensor.mean():.0f})"
    yield higher(text, better=nmd, worse=tensor)
    yield higher("Window 512 beats 1024", better=grid(features__window=512), worse=grid(features__window=1024))
    usual = grid(blind__model="tensor", features__window=1024, blind__shifts=1)
    yield higher("The new reconstruction beats the older one", better=usual, worse=ips("old_reconstruction"))
    yield higher("Fig. 13: gammatone filters beat constant-Q", better=usual, worse=ips("constant_q"))

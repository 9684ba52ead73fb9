"""Barker and Virtanen. Most of their results are plots, which give only a direction."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.papers.figures import line, name, panels
from benchmarks.papers.results import Results
from benchmarks.papers.verdicts import Claim, beats, control, fact

CLASSES = {
    "speech_speech": "two speakers",
    "speech_noise": "speech and noise",
    "speech_note": "speech and a note",
    "note_note": "two notes",
}
# Table I: each class's window and shifts, and what the shifts gain.
_BEST_SHIFTS = {
    "speech_speech": (512, 20, 0.26),
    "speech_noise": (512, 20, 0.24),
    "speech_note": (1024, 10, 0.38),
    "note_note": (1024, 10, 0.85),
}


def claims(results: Results) -> Iterator[Claim]:
    sdr = partial(results.of, "sdr")
    for kind, label in CLASSES.items():
        tensor, nmf = (sdr(method, set=kind) for method in ("tensor", "nmf"))
        yield beats(
            f"The tensor beats NMF: {label} ({tensor.mean():.1f} and {nmf.mean():.1f} dB)", "higher", tensor, nmf
        )
    both = (sdr("paper_solver", blind__model=model) for model in ("tensor", "spectrogram"))
    yield beats("The same from one start, run until it settles: all classes", "higher", *both)
    for kind, (window, shifts, paper) in _BEST_SHIFTS.items():
        some = partial(sdr, set=f"some_{kind}")
        both = (some("short_shifts"), some("short")) if window == 512 else (some("shifts"), some("tensor"))
        yield beats(f"Table I: {shifts} shifts beat one at window {window}: {CLASSES[kind]}", paper, *both)
    some = partial(sdr, set=[f"some_{kind}" for kind in CLASSES if kind != "speech_noise"])
    yield beats("Window 1024 beats 512: all classes but speech and noise", "higher", some("tensor"), some("short"))
    some = partial(sdr, set="some_speech_noise")
    yield beats("Window 512 beats 1024: speech and noise", "higher", some("short"), some("tensor"))
    some = partial(sdr, set=[f"some_{kind}" for kind in CLASSES])
    yield beats("Fig. 13: gammatone filters beat constant-Q: all classes", "higher", some("tensor"), some("constant_q"))
    yield beats("The tensor beats NMF of the unfolded tensor", "shown on tones", some("tensor"), some("unfolded"))
    yield control("30 channels against 10", some("tensor"), some("channels", modulation__channels=10))
    yield beats(
        "Fig. 12: the new reconstruction beats the older one", "higher", some("tensor"), some("old_reconstruction")
    )
    yield from _grid(results)
    yield from _compactness(results)


def _grid(results: Results) -> Iterator[Claim]:
    """Figs. 14 and 15, with the classes pooled."""
    grid = partial(results.of, "sdr", "windows", features__hop=256)
    tensor = partial(grid, blind__model="tensor")
    both = (tensor(features__window=1024, blind__shifts=5), results.of("sdr", "old_shifts", blind__shifts=5))
    yield beats("The same with 5 shifts", "higher", *both)
    cells = []
    for window, shifts in results.rows("windows").groupby(["features.window", "blind.shifts"]).groups:
        cell = partial(grid, features__window=window, blind__shifts=shifts)
        cells.append(beats("", "", cell(blind__model="tensor"), cell(blind__model="spectrogram")))
    held, failed = (sum(cell.verdict == verdict for cell in cells) for verdict in ("holds", "**fails**"))
    verdict = "holds" if held == len(cells) else "**fails**" if failed else "undecided in the rest"
    text = "Fig. 14: the tensor beats NMF and NMD at every window and number of shifts"
    yield Claim(text, "p < 0.001", f"p < 0.05 in {held} of {len(cells)}", cells[0].clusters, verdict)
    for hop in (64, 128):
        both = (tensor(features__window=1024, blind__shifts=5), results.of("sdr", "hops", features__hop=hop))
        yield beats(f"Hop 256 beats {hop}, at window 1024 with 5 shifts", "higher", *both)
    half = partial(results.of, "sdr", "half_overlap", blind__model="tensor")
    both = (half(blind__shifts=1), half(blind__shifts=[5, 20]))
    yield beats("Fig. 15: with a hop of half a window of 1024 or more, one shift beats 5 and 20", "tends to", *both)


def _compactness(results: Results) -> Iterator[Claim]:
    """Fig. 11: residual power at the parameter count of each other model with one component for each source."""

    def curve(pattern: str) -> np.ndarray:
        points = []
        for components in (1, 2, 4):
            factors = [own.arrays(item) for own, item in results.artefacts("activations", pattern.format(components))]
            points.append(np.mean([[found["parameters"], found["residual"]] for found in factors], axis=0))
        return np.transpose(points)

    nmf, unfolded, tensor = (
        curve("sizes,blind.components={},blind.model=" + model) for model in ("spectrogram", "unfolded", "tensor")
    )
    shifted = curve("convolutive_sizes,blind.components={},blind.shifts=5")
    for text, other in [("NMF", nmf), ("the unfolded tensor", unfolded), ("the tensor with 5 shifts", shifted)]:
        count, residual = other[:, 0]
        # Past the largest tensor that was fitted, its residual stands: more components could only lower it.
        own = np.interp(count, *tensor)
        yield fact(
            f"Fig. 11: with up to {count:,.0f} parameters, the tensor leaves less residual power than {text}",
            "lower",
            f"{own:.3f} against {residual:.3f}",
            own < residual,
        )


def draw(results: Results, path: Path, metric: str = "sdr") -> None:
    with panels(path, 1, 4) as (row,):
        for axes, (kind, title) in zip(row, CLASSES.items(), strict=True):
            for colour, window in enumerate(sorted(results.rows("windows")["features.window"].unique())):
                for model, label, style in [("tensor", "tensor", "o-"), ("spectrogram", "NMD", ".--")]:
                    only = {"set": f"few_{kind}", "blind__model": model, "features__window": window}
                    curve = results.curve(metric, "blind.shifts", "windows", **only)
                    line(axes, curve, f"{label}, window {window:.0f}", f"C{colour}{style}")
            name(axes, "shifts", {"sdr": "SDR, dB", "ips": "IPS"}[metric] * (axes is row[0]), title, curve.index)

"""Barker and Virtanen's two modulated tones (section III-C), and how near each model comes to their oracle factors."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import soundfile
from scipy.optimize import nnls

from benchmarks.papers.figures import name, panels
from benchmarks.papers.results import Results
from benchmarks.papers.verdicts import Claim, beats, control

_RATE = 16000
# Each method's starts, and its seeds.
_RUNS = {"one": (1, 30), "least": (15, 10)}
_TONES = {"low": (207, 3), "high": (257, 11)}
_MODELS = {"tensor": "the tensor", "spectrogram": "NMF", "unfolded": "NMF of the unfolded tensor"}


class Component(NamedTuple):
    """`shape` is (band, bin), and sums to one. The activations have a mean of one."""

    shape: np.ndarray
    activations: np.ndarray


def config_in(folder: Path) -> dict:
    phase = 2 * np.pi * np.arange(3 * _RATE) / _RATE
    for tone, (pitch, beat) in _TONES.items():
        sound = (1 + 0.7 * np.sin(beat * phase)) * sum(np.sin(partial * pitch * phase) for partial in (1, 2, 3))
        soundfile.write(folder / f"{tone}.wav", 0.1 * sound, _RATE, "PCM_24")
    return {
        "sources": {tone: {"test": f"{tone}.wav"} for tone in _TONES},
        "mixtures": {"tones": {"sources": list(_TONES), "count": 1, "level": "rms", "methods": list(_RUNS)}},
        # Only their features are read, which the manifest lists when there is a report.
        "recordings": {tone: {"files": f"{tone}.wav", "methods": ["alone"]} for tone in _TONES},
        "methods": {
            method: {
                "preset": "modulation",
                "blind": {"restarts": starts},
                "sweep": {"blind.model": list(_MODELS), "seed": list(range(seeds))},
            }
            for method, (starts, seeds) in _RUNS.items()
        }
        | {
            "alone": {"preset": "modulation", "blind": {"iterations": 1, "restarts": 1}},
        },
        "metrics": ["si_sdr"],
    }


def oracle(data: np.ndarray, model: str) -> Component:
    """Of one source's (frame, band, bin) data. The best KL factors of rank one are its marginal sums."""
    shape = np.outer(data.sum((0, 2)), data.sum((0, 1))) if model == "tensor" else data.sum(0)
    return _scaled(shape, data.sum((1, 2)))


def bleed(found: Component, oracles: list[Component]) -> np.ndarray:
    """Each oracle's share in the blend of their shapes that is nearest to the one that was found."""
    weights = nnls(np.transpose([own.shape.ravel() for own in oracles]), found.shape.ravel())[0]
    return weights / weights.sum()


def _scaled(shape: np.ndarray, activations: np.ndarray) -> Component:
    return Component(shape / shape.sum(), activations / activations.mean())


def _factors(results: Results, model: str, method: str, seed: int) -> tuple[list[Component], list[Component]]:
    """The oracle's components, and those of the mixture in the same order."""
    oracles = []
    for tone in _TONES:
        features = sorted(
            (own.frames(item)[:] for own, item in results.artefacts("features", "alone", tone)), key=np.ndim
        )
        oracles.append(oracle(features[0][:, None] if model == "spectrogram" else features[1], model))
    found = []
    for own, item in results.artefacts("activations", f"{method},blind.model={model},seed={seed}"):
        factors = own.arrays(item)
        for bands, spectra, activations in zip(
            factors["bands"], factors["spectra"], own.frames(item)[:].T, strict=True
        ):
            found.append(_scaled(np.outer(bands, spectra).reshape(oracles[0].shape.shape), activations))
    return oracles, sorted(found, key=lambda component: -bleed(component, oracles)[0])


def _measures(results: Results, model: str, method: str) -> pd.DataFrame:
    rows = []
    for seed in range(_RUNS[method][1]):
        oracles, found = _factors(results, model, method, seed)
        wrong = np.mean([1 - bleed(own, oracles)[place] for place, own in enumerate(found)])
        alike = np.mean(
            [np.corrcoef(own.activations, true.activations)[0, 1] for own, true in zip(found, oracles, strict=True)]
        )
        rows.append((100 * wrong, 100 * alike, results.of("si_sdr", method, blind__model=model, seed=seed).item()))
    return pd.DataFrame(rows, columns=["wrong", "alike", "si_sdr"])


def claims(results: Results) -> Iterator[Claim]:
    one, least = ({model: _measures(results, model, method) for model in _MODELS} for method in _RUNS)

    def pair(found: dict[str, pd.DataFrame], model: str, key: str) -> tuple[str, pd.Series, pd.Series]:
        tensor, other = found["tensor"][key], found[model][key]
        return f"{tensor.mean():.0f} and {other.mean():.0f}", tensor, other

    for model in ("spectrogram", "unfolded"):
        means, tensor, other = pair(one, model, "wrong")
        text = f"The tensor's spectra hold less of the other tone than those of {_MODELS[model]} ({means}%)"
        yield beats(text, "less", other, tensor, unit="points")
        means, tensor, other = pair(least, model, "wrong")
        yield beats(f"The same at the least cost of 15 starts ({means}%)", "less", other, tensor, unit="points")
        means, *both = pair(one, model, "alike")
        yield beats(f"Its activations correlate better with the oracle's ({means}%)", "arguably", *both, unit="points")
        means, *both = pair(one, model, "si_sdr")
        yield control(f"SI-SDR of the stems: the tensor against {_MODELS[model]} ({means} dB)", *both)
    counts = ", ".join(f"{(own['wrong'] < 2).sum()} of {len(own)}" for own in one.values())
    yield Claim("Starts that leave under 2% of the other tone: the tensor, NMF, the unfolded tensor", "", counts)


def draw(results: Results, path: Path) -> None:
    with panels(path, 3, 3) as rows:
        for (bands, bins, frames), (model, title) in zip(rows, _MODELS.items(), strict=True):
            best = int(_measures(results, model, "one")["wrong"].idxmin())
            for components, kind, style in zip(
                _factors(results, model, "one", best), ("oracle", "found"), (":", "-"), strict=True
            ):
                for colour, (own, (pitch, _)) in enumerate(zip(components, _TONES.values(), strict=True)):
                    look = {"color": f"C{colour}", "linestyle": style, "label": f"{pitch} Hz, {kind}"}
                    bands.plot(own.shape.sum(1)[:15], **look)
                    bins.plot(own.shape.sum(0)[:60], **look)
                    frames.plot(own.activations[:60], **look)
            bands.set_visible(model != "spectrogram")
            name(bands, "channel", "")
            name(bins, "frequency bin" if model == "spectrogram" else "modulation bin", "", title)
            name(frames, "frame", "")

"""Separation with no examples, as in Barker and Virtanen: their tensor model and its baselines.

The factors are learned once, on a sample of the recording. The activations are then solved block by block with the
factors fixed, so memory is bounded and a source keeps its stem from start to end.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sepcore.dsp.blocks import TINY, Array, Frames, generator, ordered_map, spans
from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError
from sepcore.methods.modulation.channels import fit_channel_spectra
from sepcore.methods.modulation.features import band_filters, frequency_responses
from sepcore.methods.modulation.settings import Blind, BlindSettings, Modulation
from sepcore.methods.modulation.tensor import (
    FLOOR,
    Factors,
    fit,
    random_factors,
    residual_power,
    update_activations,
    update_bands,
    update_spectra,
)
from sepcore.stage.task import Task, usable_items

_EXCERPTS = 16
_EXCERPT_FRAMES = 128
# With the other factors fixed the problem is convex, and settles within this many updates.
_CONVEX_UPDATES = 40
# A block's activations are solved along with this many spectra's lengths on each side.
_MARGIN_LENGTHS = 4


def factorise_blind(
    magnitude: Frames,
    tensor: Frames | None,
    sources: int,
    blind: Blind,
    modulation: Modulation | None,
    grid: Grid,
    rate: int,
    rng: np.random.Generator,
    threads: int,
) -> tuple[dict[str, Array], Iterator[Array]]:
    """Return named factors, and a stream of (frame, component) activations, source after source.

    `magnitude` is (frame, bin) and `tensor` is (frame, band, modulation bin). Of the factors, `bases`
    (component, shift, bin) rebuild the magnitude, `bands` and `spectra` model the data that was factorised,
    and `residual` and `parameters` are the axes of the paper's fig. 11.
    """
    features = magnitude if blind.model == "spectrogram" else tensor
    if features is None or (blind.reconstruction == "channels" and blind.model != "tensor"):
        raise SepcoreError(f"the blind model {blind.model!r} lacks the modulation tensor that its settings need")
    excerpts = _choose_excerpts(magnitude, rng)
    sample, level = _read_sample(features, excerpts, blind.model)
    factors = _best_fit(sample, sources * blind.components, blind, rng, threads)
    free_bands = factors.bands.size if blind.model == "tensor" else 0
    named = {
        "bands": factors.bands,
        "spectra": factors.spectra,
        "residual": np.array(residual_power(sample, factors)),
        "parameters": np.array(free_bands + factors.spectra.size + len(features) * sources * blind.components),
    }

    spectrogram, loudness = _read_sample(magnitude, excerpts, "spectrogram")
    if blind.model == "spectrogram":
        bases = factors.spectra
    elif blind.reconstruction == "channels" and modulation is not None:
        filters = band_filters(modulation.filterbank, modulation.channels, rate)
        named["responses"] = np.abs(frequency_responses(filters, grid.fft)) + FLOOR
        bases = fit_channel_spectra(spectrogram[0], named["responses"], factors, _CONVEX_UPDATES).spectra
    else:
        bases = _fit_bases(spectrogram, factors)
    named.update(bases=bases, level=np.array(loudness, np.float32))

    if len(factors.activations) == len(features):
        return named, iter([factors.activations])
    return named, _solve_activations(features, level, factors, blind.model, threads)


def _choose_excerpts(magnitude: Frames, rng: np.random.Generator) -> list[tuple[int, int]]:
    """All of a short recording. Of a long one, a random few, with the odds against its quiet segments."""
    excerpts = list(spans(len(magnitude), _EXCERPT_FRAMES))
    if len(excerpts) <= _EXCERPTS:
        return excerpts
    odds = np.sqrt([magnitude[start:stop].sum(dtype=np.float64) for start, stop in excerpts]) + TINY
    chosen = rng.choice(len(excerpts), _EXCERPTS, replace=False, p=odds / odds.sum())
    return [excerpts[index] for index in sorted(chosen)]


def _read_sample(features: Frames, excerpts: list[tuple[int, int]], model: str) -> tuple[Array, float]:
    """The excerpts as (band, frame, bin) with a mean of one, and the level that they were divided by."""
    sample = _by_band(np.concatenate([features[start:stop] for start, stop in excerpts]), model)
    level = float(sample.mean(dtype=np.float64)) or 1.0
    return sample / level, level


def _by_band(block: Array, model: str) -> Array:
    if model == "tensor":
        return np.ascontiguousarray(block.transpose(1, 0, 2))
    return block.reshape(1, len(block), -1)


def _best_fit(sample: Array, components: int, blind: Blind, rng: np.random.Generator, threads: int) -> Factors:
    """The outcome depends on the start, so keep the lowest cost of several."""
    updates = (
        [update_spectra, update_activations] if len(sample) == 1 else [update_bands, update_spectra, update_activations]
    )
    starts = (random_factors(sample.shape, components, blind.shifts, rng) for _ in range(blind.restarts))
    fits = ordered_map(lambda start: fit(sample, start, updates, blind.iterations), starts, threads)
    return min(fits, key=lambda fitted: fitted[1])[0]


def _fit_bases(spectrogram: Array, factors: Factors) -> Array:
    """Eqs. 11 to 15: the spectra that rebuild the mixture's spectrogram from the activations already found."""
    components, shifts, _ = factors.spectra.shape
    flat = np.ones((components, shifts, spectrogram.shape[2]), np.float32)
    # The activations' scale is arbitrary. Evening it out gives every component the same start.
    start = Factors(
        np.ones((components, 1), np.float32),
        flat / factors.activations.mean(axis=0)[:, None, None],
        factors.activations,
    )
    return fit(spectrogram, start, [update_spectra], _CONVEX_UPDATES)[0].spectra


def _solve_activations(features: Frames, level: float, factors: Factors, model: str, threads: int) -> Iterator[Array]:
    margin = _MARGIN_LENGTHS * (factors.spectra.shape[1] - 1)

    def read(span: tuple[int, int]) -> tuple[Array, slice]:
        first = max(span[0] - margin, 0)
        return features[first : min(span[1] + margin, len(features))], slice(span[0] - first, span[1] - first)

    def solve(padded: tuple[Array, slice]) -> Array:
        block, inner = padded
        data = _by_band(block, model) / level
        solved = replace(factors, activations=np.tile(factors.activations.mean(axis=0), (len(block), 1)))
        for _ in range(_CONVEX_UPDATES):
            solved = update_activations(data, solved)
        return solved.activations[inner]

    return ordered_map(solve, map(read, spans(len(features))), threads)


def run(task: Task[BlindSettings]) -> None:
    settings = task.settings
    (features,), tensors = task.readers("features"), task.readers("tensor")
    with task.writing() as out:
        for item in usable_items(features, out.items):
            magnitude = features.frames(item)
            factors, activations = factorise_blind(
                magnitude,
                tensors[0].frames(item) if tensors else None,
                settings.sources,
                settings.blind,
                settings.modulation,
                settings.grid,
                settings.sample_rate,
                generator(settings.seed, "blind", len(magnitude)),
                task.threads,
            )
            for name, values in factors.items():
                out.add_array(f"{item}/{name}", values)
            out.add_frames(item, task.counted(activations), "frame, component", "gain")

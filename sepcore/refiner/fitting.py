"""Fitting the network to practice mixtures, whose sources are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array, ordered_map
from sepcore.parameters.grid import Grid
from sepcore.refiner.cues import relative_power
from sepcore.refiner.loss import waveform_loss
from sepcore.refiner.network import Weights, forward, gradients, initial_weights
from sepcore.refiner.optimiser import Optimiser

_CROP_FRAMES = 40
_CROPS_A_STEP = 2
_EVENNESS = 0.3
_SCALING_MIXTURES = 32


@dataclass(frozen=True)
class Practice:
    """A mixture's (frame, band, cue) cues, and its (sample, source) sources over just those frames' samples.

    `voice` is the general model's, and `voices` are the sources that are speech.
    """

    cues: Array
    sources: Array
    voice: Array | None = None
    voices: Sequence[int] = ()


def fitted_weights(
    mixtures: Sequence[Practice],
    grid: Grid,
    bands: Bands,
    width: int,
    steps: int,
    rng: np.random.Generator,
    threads: int = 1,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Weights:
    sample = np.vstack([mixture.cues[::8] for mixture in mixtures[:_SCALING_MIXTURES]])
    weights = initial_weights(sample, mixtures[0].sources.shape[1] + bool(mixtures[0].voices), width, rng)
    optimiser = Optimiser(weights, steps)
    for step in range(steps):
        crops = [_crop(mixtures[index], grid, rng) for index in rng.integers(len(mixtures), size=_CROPS_A_STEP)]
        parts = list(ordered_map(lambda crop: _crop_gradients(weights, crop, grid, bands), crops, threads))
        optimiser.step({name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]})
        on_progress((step + 1) / steps)
    return weights


def _crop(mixture: Practice, grid: Grid, rng: np.random.Generator) -> Practice:
    start = int(rng.integers(len(mixture.cues) - _CROP_FRAMES + 1))
    samples = slice(start * grid.hop, (start + _CROP_FRAMES - 1) * grid.hop + grid.window)
    voice = None if mixture.voice is None else mixture.voice[samples]
    return Practice(mixture.cues[start : start + _CROP_FRAMES], mixture.sources[samples], voice, mixture.voices)


def _crop_gradients(weights: Weights, crop: Practice, grid: Grid, bands: Bands) -> Weights:
    cues = crop.cues.astype(np.float32)
    done = forward(weights, cues)
    _, by_masks = waveform_loss(done.masks, crop.sources, grid, bands, crop.voice, crop.voices)
    # A few loud bands make nearly all of the loss. Lifting the others gives each step more to learn from.
    by_masks *= (relative_power(cues) + 0.02) ** -_EVENNESS
    # Halfway to unit length, so that one crop with a steep loss does not steer the step alone.
    steepness = float(np.linalg.norm(by_masks * done.masks * (1 - done.masks)))
    return gradients(weights, done, by_masks / (steepness + TINY) ** 0.5)

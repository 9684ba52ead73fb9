"""Fitting the network to training mixtures, whose sources are known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.bands import Bands
from sepcore.dsp.blocks import TINY, Array, ordered_map
from sepcore.dsp.grid import Grid
from sepcore.methods.refiner.features import relative_power
from sepcore.methods.refiner.loss import waveform_loss
from sepcore.methods.refiner.network import Weights, forward, gradients, initial_weights
from sepcore.methods.refiner.optimiser import Optimiser

_CROP_FRAMES = 40
_CROPS_A_STEP = 2
_EVENNESS = 0.3
_SCALING_MIXTURES = 32
_MATRICES = ("input", "layers")
_LEARNING_RATE = 5e-3
_DECAY = 0.1
_WARM_UP = 30


@dataclass(frozen=True)
class TrainingMixture:
    """A mixture's (frame, band, feature) features, and its (sample, source) sources over just those frames' samples.

    `voice` is the pretrained model's, and `voices` are the sources that are speech.
    """

    features: Array
    sources: Array
    voice: Array | None = None
    voices: Sequence[int] = ()


def fitted_weights(
    mixtures: Sequence[TrainingMixture],
    grid: Grid,
    bands: Bands,
    width: int,
    steps: int,
    rng: np.random.Generator,
    threads: int = 1,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Weights:
    """Train a new network on random crops of the mixtures."""
    sample = np.vstack([mixture.features[::8] for mixture in mixtures[:_SCALING_MIXTURES]])
    weights = initial_weights(sample, mixtures[0].sources.shape[1] + bool(mixtures[0].voices), width, rng)
    optimiser = Optimiser(weights, _MATRICES, _DECAY, nesterov=False)
    for step in range(steps):
        crops = [_crop(mixtures[index], grid, rng) for index in rng.integers(len(mixtures), size=_CROPS_A_STEP)]
        parts = list(ordered_map(lambda crop: _crop_gradients(weights, crop, grid, bands), crops, threads))
        summed = {name: np.sum([part[name] for part in parts], axis=0) for name in parts[0]}
        learning_rate = _LEARNING_RATE * min((step + 1) / _WARM_UP, 1) * (1 - step / steps)
        optimiser.step(summed, learning_rate, step + 1)
        on_progress((step + 1) / steps)
    return weights


def _crop(mixture: TrainingMixture, grid: Grid, rng: np.random.Generator) -> TrainingMixture:
    start = int(rng.integers(len(mixture.features) - _CROP_FRAMES + 1))
    samples = slice(start * grid.hop, (start + _CROP_FRAMES - 1) * grid.hop + grid.window)
    voice = None if mixture.voice is None else mixture.voice[samples]
    return TrainingMixture(
        mixture.features[start : start + _CROP_FRAMES], mixture.sources[samples], voice, mixture.voices
    )


def _crop_gradients(weights: Weights, crop: TrainingMixture, grid: Grid, bands: Bands) -> Weights:
    features = crop.features.astype(np.float32)
    done = forward(weights, features, for_training=True)
    _, mask_gradient = waveform_loss(done.masks, crop.sources, grid, bands, crop.voice, crop.voices)
    # A few loud bands make nearly all of the loss. Lifting the others gives each step more to learn from.
    mask_gradient *= (relative_power(features) + 0.02) ** -_EVENNESS
    # Halfway to unit length, so that one crop with a steep loss does not steer the step alone.
    gradient_norm = float(np.linalg.norm(mask_gradient * done.masks * (1 - done.masks)))
    return gradients(weights, done, mask_gradient / (gradient_norm + TINY) ** 0.5)

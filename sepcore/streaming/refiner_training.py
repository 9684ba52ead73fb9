"""Training the refiner: separate practice mixtures as a recording would be, and learn from the errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sepcore.dsp.blocks import Array, ordered_map
from sepcore.dsp.filtering import Stretch
from sepcore.dsp.seeds import generator
from sepcore.parameters.grid import Grid
from sepcore.parameters.parts import Masking
from sepcore.parameters.stages import RefinerSettings
from sepcore.refiner.fitting import Practice, fitted_weights
from sepcore.refiner.network import Weights
from sepcore.streaming.decomposition import gain_blocks, learn_missing
from sepcore.streaming.examples import ordered_examples
from sepcore.streaming.features import magnitude_blocks, pooled_blocks
from sepcore.streaming.practice import practice_sources, prominences
from sepcore.streaming.refining import refiner_of, rough_cues
from sepcore.streaming.separation import supervised_masks
from sepcore.streaming.training import train_bases

# By resolution, then by source; None for a source with no examples.
Bases = Sequence[Sequence[Array | None]]

_FOLDS = 3
# With this much audio for each basis, bases fit new audio about as well as their own examples.
_AMPLE_SECONDS_A_BASIS = 1.0
_FULL_EFFORT_SECONDS = 50
_MIXTURE_FRAMES = 160
_STEPS_A_MIXTURE = 5
_MOST_BYTES = 400e6
_SHARE_OF_MIXING = 0.25


@dataclass(frozen=True)
class _Fold:
    """Each source's audio for practice, and bases that have not been fitted to it."""

    audio: Sequence[Array | None]
    bases: Bases


def train_refiner(
    clips: Sequence[Sequence[Array] | None],
    bases: Bases,
    settings: RefinerSettings,
    threads: int = 1,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Weights:
    """`clips` has an entry for each source."""
    refiner, seed = refiner_of(settings), settings.seed
    seconds = sum(len(clip) for own in clips for clip in own or ()) / settings.sample_rate
    known = sum(own is not None for own in clips)
    steps = max(1, round(settings.steps * min(1, seconds / (known * _FULL_EFFORT_SECONDS))))
    folds = list(ordered_map(lambda fold: _fold(fold, clips, bases, settings), range(_FOLDS), threads))
    prominence = prominences([clips[group[0]] for group in refiner.groups], settings.sample_rate)

    def practice(index: int) -> Practice:
        return _practice(folds[index % _FOLDS], prominence, settings, generator(seed, "practice", index))

    mixtures = [practice(0)]
    count = min(steps // _STEPS_A_MIXTURE, int(_MOST_BYTES / (mixtures[0].cues.nbytes + mixtures[0].sources.nbytes)))
    for mixture in ordered_map(practice, range(1, count), threads):
        mixtures.append(mixture)
        on_progress(_SHARE_OF_MIXING * len(mixtures) / count)
    return fitted_weights(
        mixtures,
        refiner.grid,
        refiner.bands,
        settings.width,
        steps,
        generator(seed, "refiner"),
        threads,
        lambda share: on_progress(_SHARE_OF_MIXING + (1 - _SHARE_OF_MIXING) * share),
    )


def _fold(fold: int, clips: Sequence[Sequence[Array] | None], bases: Bases, settings: RefinerSettings) -> _Fold:
    """Bases explain their own examples too well, and a refiner trained on those would trust them too much."""
    audio: list[Array | None] = []
    unfitted = [list(own) for own in bases]
    for source, own in enumerate(clips):
        if own is None or len(own) < _FOLDS:
            audio.append(None if own is None else np.concatenate(own))
            continue
        audio.append(np.concatenate(own[fold::_FOLDS]))
        training = settings.training[source]
        assert training
        if sum(map(len, own)) < _AMPLE_SECONDS_A_BASIS * training.rank * settings.sample_rate:
            others = [clip for index, clip in enumerate(own) if index % _FOLDS != fold]
            for resolution, grid in enumerate(settings.grids):
                unfitted[resolution][source] = train_bases(
                    ordered_examples(_magnitude(clip, grid, settings) for clip in others),
                    settings.context,
                    replace(training, frames_per_basis=training.frames_per_basis or 1),
                    settings.sample_rate / grid.hop,
                    generator(settings.seed, "fold", fold),
                )
    return _Fold(audio, unfitted)


def _magnitude(signal: Array, grid: Grid, settings: RefinerSettings) -> Array:
    return np.vstack(list(pooled_blocks(magnitude_blocks([signal[:, None]], grid), grid, settings.knee)))


def _practice(
    fold: _Fold, prominence: Sequence[float], settings: RefinerSettings, rng: np.random.Generator
) -> Practice:
    refiner = refiner_of(settings)
    audio = [fold.audio[group[0]] for group in refiner.groups]
    sources = practice_sources(audio, prominence, _MIXTURE_FRAMES * refiner.grid.hop, settings.sample_rate, rng)
    mixture = sources @ np.ones(len(audio), np.float32)
    rough = _separated(mixture, fold.bases, settings, rng)
    cues = rough_cues(Stretch(0, mixture[:, None]), rough, refiner, 0, _MIXTURE_FRAMES)
    return Practice(cues.astype(np.float16), Stretch(0, sources).part(*refiner.grid.samples_of(0, _MIXTURE_FRAMES)))


def _separated(mixture: Array, known: Bases, settings: RefinerSettings, rng: np.random.Generator) -> Array:
    """What the features, activations and masks stages do to a recording before the refiner."""
    context, decomposition = settings.context, settings.decomposition
    magnitudes = [_magnitude(mixture, grid, settings) for grid in settings.grids]
    bases, gains = [], []
    for magnitude, own in zip(magnitudes, known, strict=True):
        learned = learn_missing(magnitude, own, context, decomposition, rng)
        bases.append([learned[place] if part is None else part for place, part in enumerate(own)])
        gains.append(np.vstack(list(gain_blocks(magnitude, bases[-1], context, decomposition))))
    return np.vstack(
        list(supervised_masks(magnitudes, gains, bases, lambda: [mixture[:, None]], settings, Masking(2), 1))
    )

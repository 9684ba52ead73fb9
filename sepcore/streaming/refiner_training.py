"""Training the refiner: separate practice mixtures as a recording would be, and learn from the errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sepcore.dsp.blocks import TINY, Array, ordered_map
from sepcore.dsp.filtering import Stretch
from sepcore.dsp.seeds import generator
from sepcore.parameters.grid import Grid
from sepcore.parameters.parts import Masking
from sepcore.parameters.stages import RefinerSettings
from sepcore.refiner.fitting import Practice, fitted_weights
from sepcore.refiner.network import Weights
from sepcore.speech.network import Network
from sepcore.streaming.decomposition import gain_blocks, learn_missing
from sepcore.streaming.examples import ordered_examples
from sepcore.streaming.features import magnitude_blocks, pooled_blocks
from sepcore.streaming.fit import evidence, share_missed
from sepcore.streaming.hearing import is_speech
from sepcore.streaming.practice import another_voice, practice_sources, prominences
from sepcore.streaming.refining import Refiner, refiner_of, rough_cues
from sepcore.streaming.separation import supervised_masks
from sepcore.streaming.speech import voice_in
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
# A source with no examples is only taken for speech, so other sounds play it too.
_ODDS_OF_SPEECH = 0.8
# So that it learns to follow the general model where a sound is not that of the examples.
_ODDS_OF_STRANGER = 0.12


@dataclass(frozen=True)
class General:
    """The general speech model, and some speech to play a voice that has no examples."""

    network: Network
    stand_in: Array


@dataclass(frozen=True)
class _Cast:
    refiner: Refiner
    prominence: Sequence[float]
    general: General | None


@dataclass(frozen=True)
class _Fold:
    """Each source's audio for practice, and bases that have not been fitted to it."""

    audio: Sequence[Array | None]
    bases: Bases


def train_refiner(
    clips: Sequence[Sequence[Array] | None],
    bases: Bases,
    settings: RefinerSettings,
    general: General | None = None,
    threads: int = 1,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Weights:
    """`clips` has an entry for each source."""
    seed, rate = settings.seed, settings.sample_rate
    refiner = refiner_of(settings, _voices(clips, settings, general.network) if general else ())
    seconds = sum(len(clip) for own in clips for clip in own or ()) / rate
    known = sum(own is not None for own in clips)
    steps = max(1, round(settings.steps * min(1, seconds / (known * _FULL_EFFORT_SECONDS))))
    folds = list(ordered_map(lambda fold: _fold(fold, clips, bases, settings), range(_FOLDS), threads))
    cast = _Cast(refiner, prominences([clips[group[0]] for group in refiner.groups], rate), general)

    def practice(index: int) -> tuple[Practice, Array | None]:
        return _practice(folds[index % _FOLDS], cast, settings, generator(seed, "practice", index))

    made = [practice(0)]
    count = min(steps // _STEPS_A_MIXTURE, int(_MOST_BYTES / (made[0][0].cues.nbytes + made[0][0].sources.nbytes)))
    for one in ordered_map(practice, range(1, count), threads):
        made.append(one)
        on_progress(_SHARE_OF_MIXING * len(made) / count)
    weights = fitted_weights(
        [mixture for mixture, _ in made],
        refiner.grid,
        refiner.bands,
        settings.width,
        steps,
        generator(seed, "refiner"),
        threads,
        lambda share: on_progress(_SHARE_OF_MIXING + (1 - _SHARE_OF_MIXING) * share),
    )
    if not refiner.voices:
        return weights
    usual = sum((sums for _, sums in made if sums is not None), np.full((2, 2), TINY))
    return weights | {"voices": np.array(refiner.voices), "usual_fit": share_missed(usual)}


def _voices(clips: Sequence[Sequence[Array] | None], settings: RefinerSettings, network: Network) -> list[int]:
    """The refiner's outputs that are speech; none if all are, since the general model cannot part voices."""
    assert settings.speech and settings.refining
    groups, marks = settings.refining.groups, settings.speech
    heard = [own is not None and is_speech(own, settings.sample_rate, network) for own in clips]

    def speaks(source: int, *others: int) -> bool:
        if others or marks[source] is not None:
            return not others and bool(marks[source])
        # People want the voice, so where no examples hold one it is the source that has none.
        return heard[source] if clips[source] is not None else not any(heard)

    voices = [place for place, group in enumerate(groups) if speaks(*group)]
    return voices if len(voices) < len(groups) else []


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
    fold: _Fold, cast: _Cast, settings: RefinerSettings, rng: np.random.Generator
) -> tuple[Practice, Array | None]:
    """Also how well the bases fit the mixture, if the general model can tell."""
    refiner, rate = cast.refiner, settings.sample_rate
    audio, length = [fold.audio[group[0]] for group in refiner.groups], _MIXTURE_FRAMES * refiner.grid.hop
    strangers = []
    if cast.general and refiner.voices:
        strangers = [own is not None and rng.random() < _ODDS_OF_STRANGER for own in audio]
        for place, (own, stranger) in enumerate(zip(audio, strangers, strict=True)):
            if place not in refiner.voices:
                audio[place] = None if stranger else own
            elif stranger or (own is None and rng.random() < _ODDS_OF_SPEECH):
                speech = own if own is not None and rng.random() < 0.5 else cast.general.stand_in
                audio[place] = another_voice(speech, length, rate, rng)
    sources = practice_sources(audio, cast.prominence, length, rate, rng)
    mixture = sources @ np.ones(len(audio), np.float32)
    magnitudes, gains, bases = _decomposed(mixture, fold.bases, settings, rng)
    blocks = supervised_masks(magnitudes, gains, bases, lambda: [mixture[:, None]], settings, Masking(2), 1)
    signal, fit = mixture[:, None], None
    if cast.general and refiner.voices:
        voice, mask = voice_in(mixture, rate, cast.general.network)
        signal = np.stack([mixture, voice], axis=1)
        fit = evidence(magnitudes[0], gains[0], bases[0], mask, settings).sum(0)
    frames = range(_MIXTURE_FRAMES)
    cues = rough_cues(Stretch(0, signal), np.vstack(list(blocks)), refiner, frames, frames)[0].astype(np.float16, "C")
    sources, signal = (Stretch(0, own).part(*refiner.grid.samples_of(0, _MIXTURE_FRAMES)) for own in (sources, signal))
    return Practice(cues, sources, signal[:, 1].copy() if refiner.voices else None, refiner.voices), None if any(
        strangers
    ) else fit


def _decomposed(
    mixture: Array, known: Bases, settings: RefinerSettings, rng: np.random.Generator
) -> tuple[list[Array], list[Array], list[list[Array]]]:
    """What the features and activations stages do to a recording: magnitudes, gains and bases by resolution."""
    context, decomposition = settings.context, settings.decomposition
    magnitudes = [_magnitude(mixture, grid, settings) for grid in settings.grids]
    bases, gains = [], []
    for magnitude, own in zip(magnitudes, known, strict=True):
        learned = learn_missing(magnitude, own, context, decomposition, rng)
        bases.append([learned[place] if part is None else part for place, part in enumerate(own)])
        gains.append(np.vstack(list(gain_blocks(magnitude, bases[-1], context, decomposition))))
    return magnitudes, gains, bases

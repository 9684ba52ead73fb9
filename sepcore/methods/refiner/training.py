"""The stage `refiners`: separate training mixtures as a recording would be, and learn from the errors."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import TINY, Array, blocks_of, generator, ordered_map
from sepcore.dsp.filtering import Segment
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import magnitude_blocks
from sepcore.methods.masks.ratio import masks_of
from sepcore.methods.masks.supervised import supervised_estimates
from sepcore.methods.nmf.decomposition import activation_blocks, activations_by_function, known_bases, learn_missing
from sepcore.methods.nmf.examples import first_frames, measured, ordered_examples, sound_order
from sepcore.methods.nmf.features import pooled_blocks
from sepcore.methods.nmf.training import train_bases
from sepcore.methods.refiner.examples import example_clips, prominences, tones_in, which_are_speech
from sepcore.methods.refiner.fitting import TrainingMixture, fitted_weights
from sepcore.methods.refiner.masks import evidence, share_missed
from sepcore.methods.refiner.mixtures import another_voice, training_sources
from sepcore.methods.refiner.network import Weights
from sepcore.methods.refiner.refining import Refiner, input_features, refiner_of
from sepcore.methods.refiner.settings import RefinerSettings
from sepcore.methods.speech.masks import speech_network, voice_in
from sepcore.methods.speech.network import Network
from sepcore.stage.task import Task, item_signal, signal_at
from sepcore.store.artefact import ShardPool

_MOST_FILES_FOR_TONES = 20
# By resolution, then by source; None for a source with no examples.
KnownBases = Sequence[Sequence[Array | None]]
_FOLDS = 3
# With this much audio for each basis, bases fit new audio about as well as their own examples.
_AMPLE_SECONDS_A_BASIS = 1.0
_FULL_EFFORT_SECONDS = 50
_MIXTURE_FRAMES = 160
_STEPS_A_MIXTURE = 5
_MOST_BYTES = 400e6
_SHARE_OF_MIXING = 0.25
# Other sounds at times play a voice that has no examples, so that the refiner learns the known sources too.
_ODDS_OF_SPEECH = 0.8
# So that it learns to follow the pretrained model where a sound is not that of the examples.
_ODDS_OF_STRANGER = 0.12


@dataclass(frozen=True)
class SpeechModel:
    """The pretrained speech model, and some speech to play a voice that has no examples."""

    network: Network
    stand_in: Array


@dataclass(frozen=True)
class _Roles:
    refiner: Refiner
    prominence: Sequence[float]
    pretrained: SpeechModel | None


@dataclass(frozen=True)
class _Fold:
    """Each source's audio to mix, and bases that have not been fitted to it."""

    audio: Sequence[Array | None]
    bases: KnownBases


def run(task: Task[RefinerSettings]) -> None:
    bases = known_bases(task, len(task.settings.grids))
    with task.writing() as out:
        clips = [
            _clips(task, place, training.max_seconds) if training else None
            for place, training in enumerate(task.settings.training)
        ]
        weights = train_refiner(clips, bases, task.settings, _pretrained(task), task.threads, task.on_progress)
        for name, values in weights.items():
            out.add_array(name, values, "see sepcore.methods.refiner.network", "weight")
        if "voices" in weights:
            voices = refiner_of(task.settings, weights["voices"].tolist()).speaking_sources
            tones = [tone for place in range(len(clips)) if place not in voices for tone in _tones(task, place)]
            out.add_array("tones", np.reshape(sorted(set(tones)), (-1, 2)), "tone, lowest and highest", "Hz")


def _tones(task: Task[RefinerSettings], place: int) -> Iterator[tuple[float, float]]:
    with ShardPool(task.paths(f"examples_{place}")) as features:
        clips = [task.clips[item] for item in sorted(features.items)[:_MOST_FILES_FOR_TONES]]
    for clip in clips:
        if (rate := task.audio.info(clip).rate) > task.settings.sample_rate:
            yield from tones_in(task.audio.blocks(clip), rate, 0.45 * task.settings.sample_rate)


def _pretrained(task: Task[RefinerSettings]) -> SpeechModel | None:
    if not task.settings.speech:
        return None
    stand_in = np.vstack(list(signal_at(task.settings.sample_rate, task.paths("stand_in")[0])))[:, 0]
    return SpeechModel(speech_network(task), stand_in)


def _clips(task: Task[RefinerSettings], place: int, seconds: float | None) -> list[Array]:
    """From the same files, in the same order and up to the same `max_seconds`, as the source's bases."""
    settings, name = task.settings, f"examples_{place}"
    rate, hop = settings.sample_rate, settings.grids[0].hop
    with ShardPool(task.paths(name)) as features:
        examples = {item: measured(features.frames(item)) for item in features.items}
        items = sorted((item for item in examples if examples[item].sounding), key=lambda i: sound_order(examples[i]))
        kept = first_frames([examples[item] for item in items], round(seconds * rate / hop) if seconds else None)
        sounding = [np.concatenate([block.any(1) for block in blocks_of(example.magnitude)]) for example in kept]

    def signal(item: str) -> Iterator[Array]:
        yield from item_signal(task, item)

    # One at a time: a signal that is not read to its end keeps its file open until it is dropped.
    signals = map(signal, items[: len(kept)])
    return example_clips(signals, sounding, hop, rate, len(settings.training), generator(settings.seed, "clips"))


def train_refiner(
    clips: Sequence[Sequence[Array] | None],
    bases: KnownBases,
    settings: RefinerSettings,
    pretrained: SpeechModel | None = None,
    threads: int = 1,
    on_progress: Callable[[float], None] = lambda _: None,
) -> Weights:
    """Make training mixtures, and fit the network to them. `clips` has an entry for each source."""
    seed, rate = settings.seed, settings.sample_rate
    voices = _voices(clips, settings, pretrained.network) if pretrained else []
    # The speech model cannot separate voices.
    only_voices = len(voices) == len(settings.refining.groups)
    refiner = refiner_of(settings, () if only_voices else voices)
    seconds = sum(len(clip) for source in clips for clip in source or ()) / rate
    known = sum(source is not None for source in clips)
    steps = max(1, round(settings.steps * min(1, seconds / (known * _FULL_EFFORT_SECONDS))))
    folds = list(ordered_map(lambda fold: _fold(fold, clips, bases, settings), range(_FOLDS), threads))
    roles = _Roles(refiner, prominences([clips[group[0]] for group in refiner.groups], rate), pretrained)

    def mixture_at(index: int) -> tuple[TrainingMixture, Array | None]:
        return _training_mixture(folds[index % _FOLDS], roles, settings, generator(seed, "practice", index))

    made = [mixture_at(0)]
    count = min(steps // _STEPS_A_MIXTURE, int(_MOST_BYTES / (made[0][0].features.nbytes + made[0][0].sources.nbytes)))
    for one in ordered_map(mixture_at, range(1, count), threads):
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
        return weights | ({"only_voices": np.ones(1)} if only_voices else {})
    usual = sum((sums for _, sums in made if sums is not None), np.full((2, 2), TINY))
    return weights | {"voices": np.array(refiner.voices), "usual_fit": share_missed(usual)}


def _voices(clips: Sequence[Sequence[Array] | None], settings: RefinerSettings, network: Network) -> list[int]:
    """The refiner's outputs that are speech."""
    assert settings.speech
    groups, marks = settings.refining.groups, settings.speech
    detected = which_are_speech(clips, settings.sample_rate, network)
    speaks = [found if mark is None else mark for found, mark in zip(detected, marks, strict=True)]
    return [place for place, group in enumerate(groups) if len(group) == 1 and speaks[group[0]]]


def _fold(fold: int, clips: Sequence[Sequence[Array] | None], bases: KnownBases, settings: RefinerSettings) -> _Fold:
    """Bases explain their own examples too well, and a refiner trained on those would trust them too much."""
    audio: list[Array | None] = []
    unfitted = [list(by_source) for by_source in bases]
    for source, source_clips in enumerate(clips):
        if source_clips is None or len(source_clips) < _FOLDS:
            audio.append(None if source_clips is None else np.concatenate(source_clips))
            continue
        audio.append(np.concatenate(source_clips[fold::_FOLDS]))
        training = settings.training[source]
        assert training
        if sum(map(len, source_clips)) < _AMPLE_SECONDS_A_BASIS * training.rank * settings.sample_rate:
            others = [clip for index, clip in enumerate(source_clips) if index % _FOLDS != fold]
            for resolution, grid in enumerate(settings.grids):
                unfitted[resolution][source] = train_bases(
                    ordered_examples(_magnitude(clip, grid, settings) for clip in others),
                    settings.context,
                    training.model_copy(update={"frames_per_basis": training.frames_per_basis or 1}),
                    settings.sample_rate / grid.hop,
                    generator(settings.seed, "fold", fold),
                    call=settings.bases_function,
                )
    return _Fold(audio, unfitted)


def _magnitude(signal: Array, grid: Grid, settings: RefinerSettings) -> Array:
    return np.vstack(list(pooled_blocks(magnitude_blocks([signal[:, None]], grid), grid, settings.knee)))


def _training_mixture(
    fold: _Fold, roles: _Roles, settings: RefinerSettings, rng: np.random.Generator
) -> tuple[TrainingMixture, Array | None]:
    """Also how well the bases fit the mixture, if the pretrained model can tell."""
    refiner, rate = roles.refiner, settings.sample_rate
    audio, length = [fold.audio[group[0]] for group in refiner.groups], _MIXTURE_FRAMES * refiner.grid.hop
    strangers = []
    if roles.pretrained and refiner.voices:
        strangers = [examples is not None and rng.random() < _ODDS_OF_STRANGER for examples in audio]
        for place, (examples, stranger) in enumerate(zip(audio, strangers, strict=True)):
            if place not in refiner.voices:
                audio[place] = None if stranger else examples
            elif stranger or (examples is None and rng.random() < _ODDS_OF_SPEECH):
                speech = examples if examples is not None and rng.random() < 0.5 else roles.pretrained.stand_in
                audio[place] = another_voice(speech, length, rate, rng)
    sources = training_sources(audio, roles.prominence, length, rate, rng)
    mixture = sources @ np.ones(len(audio), np.float32)
    magnitudes, activations, bases = _decomposed(mixture, fold.bases, settings, rng)
    found = supervised_estimates(magnitudes, activations, bases, lambda: [mixture[:, None]], settings)
    blocks = blocks_of(masks_of(found.values, found.mixture, 2))
    signal, fit = mixture[:, None], None
    if roles.pretrained and refiner.voices:
        voice, mask = voice_in(mixture, rate, roles.pretrained.network)
        signal = np.stack([mixture, voice], axis=1)
        fit = evidence(magnitudes[0], activations[0], bases[0], mask, settings).sum(0)
    frames = range(_MIXTURE_FRAMES)
    features, _ = input_features(Segment(0, signal), np.vstack(list(blocks)), refiner, frames, frames)
    sources, signal = (
        Segment(0, part).part(*refiner.grid.samples_of(0, _MIXTURE_FRAMES)) for part in (sources, signal)
    )
    pretrained_voice = signal[:, 1].copy() if refiner.voices else None
    made = TrainingMixture(features.astype(np.float16), sources, pretrained_voice, refiner.voices)
    return made, None if any(strangers) else fit


def _decomposed(
    mixture: Array, known: KnownBases, settings: RefinerSettings, rng: np.random.Generator
) -> tuple[list[Array], list[Array], list[list[Array]]]:
    """What the features and activations stages do to a recording: magnitudes, activations and bases by resolution."""
    context, decomposition = settings.context, settings.decomposition
    magnitudes = [_magnitude(mixture, grid, settings) for grid in settings.grids]
    bases, activations = [], []
    for magnitude, by_source in zip(magnitudes, known, strict=True):
        learned = learn_missing(magnitude, by_source, context, decomposition, rng)
        bases.append([learned[place] if part is None else part for place, part in enumerate(by_source)])
        blocks = activation_blocks(magnitude, bases[-1], context, decomposition)
        if call := settings.decomposing_function:
            blocks = activations_by_function(
                call, str(rng.integers(2**32)), "a training mixture", magnitude, bases[-1], context
            )
        activations.append(np.vstack(list(blocks)))
    return magnitudes, activations, bases

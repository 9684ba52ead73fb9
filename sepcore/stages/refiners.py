"""Refiners: a network that improves masks, trained on practice mixtures of the examples."""

from collections.abc import Iterator

import numpy as np

from sepcore.dsp.blocks import Array, blocks_of
from sepcore.dsp.seeds import generator
from sepcore.io.shard_pool import ShardPool
from sepcore.parameters.stages import RefinerSettings
from sepcore.stages.analysis import item_signal, signal_at
from sepcore.stages.speech import speech_network
from sepcore.stages.task import Task
from sepcore.streaming.examples import first_frames, measured, sound_order
from sepcore.streaming.practice import example_clips
from sepcore.streaming.refiner_training import General, train_refiner
from sepcore.streaming.refining import refiner_of
from sepcore.streaming.tones import tones_in

_MOST_HEARD_FOR_TONES = 20


def run(task: Task[RefinerSettings]) -> None:
    bases = task.bases(len(task.settings.grids))
    with task.writing() as out:
        clips = [
            _clips(task, place, own.max_seconds) if own else None for place, own in enumerate(task.settings.training)
        ]
        weights = train_refiner(clips, bases, task.settings, _general(task), task.threads, task.on_progress)
        for name, values in weights.items():
            out.add_array(name, values, "see sepcore.refiner.network", "weight")
        if "voices" in weights:
            voices = refiner_of(task.settings, weights["voices"].tolist()).speaking_sources
            tones = [tone for place in range(len(clips)) if place not in voices for tone in _tones(task, place)]
            out.add_array("tones", np.reshape(sorted(set(tones)), (-1, 2)), "tone, lowest and highest", "Hz")


def _tones(task: Task[RefinerSettings], place: int) -> Iterator[tuple[float, float]]:
    with ShardPool(task.paths(f"examples_{place}")) as features:
        clips = [task.clips[item] for item in sorted(features.items)[:_MOST_HEARD_FOR_TONES]]
    for clip in clips:
        if (rate := task.audio.info(clip).rate) > task.settings.sample_rate:
            yield from tones_in(task.audio.blocks(clip), rate, 0.45 * task.settings.sample_rate)


def _general(task: Task[RefinerSettings]) -> General | None:
    if not task.settings.speech:
        return None
    stand_in = np.vstack(list(signal_at(task.settings.sample_rate, task.paths("stand_in")[0])))[:, 0]
    return General(speech_network(task), stand_in)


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

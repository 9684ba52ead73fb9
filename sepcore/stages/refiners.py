"""Refiners: the learned mask filter, trained on mixtures of the examples."""

from collections.abc import Iterator

import numpy as np

from sepcore.dsp.blocks import Array, blocks_of
from sepcore.dsp.seeds import generator
from sepcore.io.model import read_part
from sepcore.io.shard_pool import ShardPool
from sepcore.methods.examples import first_frames, measured, sound_order
from sepcore.methods.practice import example_clips
from sepcore.methods.refiner_training import train_refiner
from sepcore.stages.analysis import signal_at
from sepcore.stages.task import Task


def run(task: Task) -> None:
    sources = len(task.settings["training"])
    known = [part and read_part(part["path"], part["group"])["bases"] for part in task.inputs["bases"]]
    bases = [known[first : first + sources] for first in range(0, len(known), sources)]
    with task.writing() as out:
        clips = [_clips(task, place) if own else None for place, own in enumerate(task.settings["training"])]
        for name, values in train_refiner(clips, bases, task.settings, task.threads, task.on_progress).items():
            out.add_array(name, values, "see sepcore.refine.network", "weight")


def _clips(task: Task, place: int) -> list[Array]:
    """From the same files, in the same order and up to the same `max_seconds`, as the source's bases."""
    settings, name = task.settings, f"examples_{place}"
    rate, hop = settings["sample_rate"], settings["grids"][0]["hop"]
    seconds = settings["training"][place]["max_seconds"]
    with ShardPool(shard["path"] for shard in task.inputs[name]) as features:
        examples = {item: measured(features.frames(item)) for item in features.items}
        items = sorted((item for item in examples if examples[item].sounding), key=lambda i: sound_order(examples[i]))
        kept = first_frames([examples[item] for item in items], seconds and round(seconds * rate / hop))
        sounding = [np.concatenate([block.any(1) for block in blocks_of(example.magnitude)]) for example in kept]

    def signal(item: str) -> Iterator[Array]:
        yield from signal_at(rate, task.audio[item])

    # One at a time: a signal that is not read to its end keeps its file open until it is dropped.
    signals = map(signal, items[: len(kept)])
    return example_clips(signals, sounding, hop, rate, len(settings["training"]), generator(settings["seed"], "clips"))

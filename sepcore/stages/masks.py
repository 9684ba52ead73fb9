"""Masks: from activations, after smoothing, blending or refining."""

from collections.abc import Iterator
from contextlib import ExitStack

from sepcore.dsp.blocks import Array
from sepcore.io.model import read_part
from sepcore.methods.masking import masking_from
from sepcore.methods.refining import refined_blocks, refining_from, rough_masks, with_power
from sepcore.methods.separation import blind_masks, supervised_masks
from sepcore.stages.analysis import signal_at
from sepcore.stages.task import Task, usable_items


def run(task: Task) -> None:
    settings, sources = task.settings, task.settings["sources"]
    with task.writing() as out, ExitStack() as stack:
        resolutions = range(len(task.inputs["features"]))
        features = [stack.enter_context(task.read("features", r)) for r in resolutions]
        activations = [stack.enter_context(task.read("activations", r)) for r in resolutions]
        known = [part and read_part(part["path"], part["group"])["bases"] for part in task.inputs.get("bases", [])]
        (refiner,) = task.inputs.get("refiner", [None])
        weights = refiner and read_part(refiner["path"], refiner["group"])

        def masks(item: str) -> Iterator[Array]:
            magnitudes = [own.frames(item) for own in features]
            gains = [own.frames(item) for own in activations]
            learned = [own.arrays(item) for own in activations]
            if settings["kind"] == "blind":
                return blind_masks(magnitudes[0], gains[0], learned[0], settings, task.threads)
            bases = [
                [learned[r].get(f"bases_{s}", known[r * sources + s]) for s in range(sources)] for r in resolutions
            ]

            def signal() -> Iterator[Array]:
                # Looked up late: a job that neither blends nor refines is given no audio.
                return signal_at(settings["sample_rate"], task.audio[item], track=task.track)

            if not weights:
                return supervised_masks(magnitudes, gains, bases, signal, settings, task.threads)
            rough = rough_masks(magnitudes, gains, bases, signal, settings)
            refined = refined_blocks(signal(), rough, weights, refining_from(settings), task.threads)
            return (with_power(block, settings["masking"]["power"]) for block in refined)

        adds_up = masking_from(settings["masking"]).adds_up
        for item in usable_items(features[0], out.items):
            out.add_frames(item, task.counted(masks(item)), "frame, source, bin", "share", shares=adds_up)

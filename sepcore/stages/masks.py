"""Masks: from activations, after smoothing, blending or refining."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

from sepcore.dsp.blocks import Array
from sepcore.io.artefact import ArtefactReader
from sepcore.parameters.stages import MaskSettings
from sepcore.stages.analysis import signal_at
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.refining import refined_blocks, refiner_of, with_power
from sepcore.streaming.separation import blind_masks, supervised_masks


def run(task: Task[MaskSettings]) -> None:
    settings, masking = task.settings, task.settings.masking
    with task.writing() as out, ExitStack() as stack:
        features, activations = (
            [stack.enter_context(ArtefactReader(path)) for path in task.paths(name)]
            for name in ("features", "activations")
        )
        known, (weights,) = task.bases(len(features)), task.trained("refiner")

        def masks(item: str) -> Iterator[Array]:
            magnitudes = [own.frames(item) for own in features]
            gains = [own.frames(item) for own in activations]
            learned = [own.arrays(item) for own in activations]
            if settings.kind == "blind":
                return blind_masks(magnitudes[0], gains[0], learned[0], settings, task.threads)
            bases = [
                [own[f"bases_{source}"] if part is None else part for source, part in enumerate(parts)]
                for own, parts in zip(learned, known, strict=True)
            ]

            def signal() -> Iterator[Array]:
                # Looked up late: a job that neither blends nor refines is given no audio.
                return signal_at(settings.sample_rate, task.audio[item], track=task.track)

            if not weights:
                return supervised_masks(magnitudes, gains, bases, signal, settings, masking, task.threads)
            # The refiner starts from ratios of powers, whatever the power of its own masks.
            rough = supervised_masks(magnitudes, gains, bases, signal, settings, replace(masking, power=2), 1)
            refined = refined_blocks(signal(), rough, weights, refiner_of(settings), task.threads)
            return (with_power(block, masking.power) for block in refined)

        for item in usable_items(features[0], out.items):
            out.add_frames(item, task.counted(masks(item)), "frame, source, bin", "share", shares=masking.adds_up)

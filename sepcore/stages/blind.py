"""Activations: the factors of a blind decomposition."""

from contextlib import ExitStack

from sepcore.dsp.seeds import generator
from sepcore.parameters.stages import BlindSettings
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.blind import factorise_blind


def run(task: Task[BlindSettings]) -> None:
    settings = task.settings
    with task.writing() as out, task.read("features") as features, ExitStack() as stack:
        tensors = stack.enter_context(task.read("tensor")) if settings.modulation else None
        for item in usable_items(features, out.items):
            magnitude = features.frames(item)
            factors, gains = factorise_blind(
                magnitude,
                tensors.frames(item) if tensors else None,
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
            out.add_frames(item, task.counted(gains), "frame, component", "gain")

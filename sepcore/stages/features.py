"""Features: magnitude spectrograms."""

from sepcore.parameters.stages import FeatureSettings
from sepcore.stages.analysis import analyse_items
from sepcore.stages.task import Task
from sepcore.streaming.features import magnitude_blocks, pooled_blocks


def run(task: Task[FeatureSettings]) -> None:
    grid, knee = task.settings.grid, task.settings.knee
    axes = "frame, band" if knee else "frame, bin"
    analyse_items(task, lambda signal, _: pooled_blocks(magnitude_blocks(signal, grid, task.threads), grid, knee), axes)

"""Features: modulation tensors."""

from sepcore.parameters.stages import ModulationSettings
from sepcore.stages.analysis import analyse_items
from sepcore.stages.task import Task
from sepcore.streaming.modulation import modulation_blocks


def run(task: Task[ModulationSettings]) -> None:
    rate, grid = task.settings.sample_rate, task.settings.grid
    modulation = task.settings.modulation
    analyse_items(
        task,
        lambda signal, _: modulation_blocks(signal, rate, grid, modulation, task.threads),
        "frame, channel, modulation bin",
    )

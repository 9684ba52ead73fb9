"""What the stages that begin with audio share: reading each item at the model's rate."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from sepcore.audio.reading import ReadFault, probe, read_blocks
from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.io.cache import FILE
from sepcore.parameters.stages import Framed
from sepcore.stages.task import Task


def signal_at(rate: int, path: str) -> Iterator[Array]:
    """A whole file of our own."""
    return resample(read_blocks(Path(path), lambda _: None), probe(Path(path)).rate, rate)


def item_signal(task: Task, item: str, warn: Callable[[str], None] = lambda _: None) -> Iterator[Array]:
    clip = task.clips[item]
    return resample(task.audio.blocks(clip, warn), task.audio.info(clip).rate, task.settings.sample_rate)


def analyse_items(
    task: Task[Framed],
    analyse: Callable[[Iterable[Array], Callable[[str], None]], Iterable[Array]],
    axes: str,
    units: str = "magnitude",
) -> None:
    """Audio that turns out to be unreadable is recorded as such, so that the rest of its shard goes on."""
    with task.writing() as out:
        for item, (path, *_) in task.clips.items():
            warnings: list[str] = []
            try:
                signal = item_signal(task, item, warnings.append)
                with task.working_on(item):
                    out.add_frames(item, task.counted(analyse(signal, warnings.append)), axes, units)
            except SepcoreError as error:
                # Only a fault in the user's audio lasts: not one in a mixture of ours, nor one of the system's.
                if item not in task.names or isinstance(error, ReadFault) or isinstance(error.__cause__, OSError):
                    raise
                out.items[item] = {"error": str(error).replace(path, FILE)}
            else:
                out.items[item]["warnings"] = [warning.replace(path, FILE) for warning in warnings]

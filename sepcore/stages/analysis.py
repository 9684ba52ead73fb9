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


def signal_at(
    rate: int, path: str, warn: Callable[[str], None] = lambda _: None, track: int | None = None
) -> Iterator[Array]:
    return resample(read_blocks(Path(path), warn, track), probe(Path(path), track).rate, rate)


def analyse_items(
    task: Task[Framed],
    analyse: Callable[[Iterable[Array], Callable[[str], None]], Iterable[Array]],
    axes: str,
    units: str = "magnitude",
) -> None:
    """Audio that turns out to be unreadable is recorded as such, so that the rest of its shard goes on."""
    with task.writing() as out:
        for item, path in task.audio.items():
            warnings: list[str] = []
            try:
                signal = signal_at(task.settings.sample_rate, path, warnings.append, task.track)
                out.add_frames(item, task.counted(analyse(signal, warnings.append)), axes, units)
            except SepcoreError as error:
                # Only a fault in the user's audio lasts: not one in a mixture of ours, nor one of the system's.
                if item not in task.files or isinstance(error, ReadFault) or isinstance(error.__cause__, OSError):
                    raise
                out.items[item] = {"error": str(error).replace(path, FILE)}
            else:
                out.items[item]["warnings"] = [warning.replace(path, FILE) for warning in warnings]

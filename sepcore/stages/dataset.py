"""Mixtures: those of a test set and their true sources, as they are, in the form of our own."""

from collections.abc import Iterator
from contextlib import ExitStack

from sepcore.dsp.blocks import Array, Tape
from sepcore.errors import SepcoreError
from sepcore.io.cache import MIXTURE
from sepcore.messages import WARNING, tell
from sepcore.parameters.stages import DatasetSettings
from sepcore.stages.audio_artefact import AudioWriter, writing_audio
from sepcore.stages.task import Task


def run(task: Task[DatasetSettings]) -> None:
    with writing_audio(task) as out:
        for item, (mixture, *sources) in task.settings.items.items():
            assert mixture
            length = _copy(task, out, item, mixture, sources)
            # For the statistics: items that share a true source are not independent.
            stretches = [(digest, 0, length, length) for digest in (*sources, mixture) if digest]
            out.items[item] = {"starts": [0] * len(sources), "stretches": stretches}


def _copy(task: Task[DatasetSettings], out: AudioWriter, item: str, mixture: str, sources: list[str | None]) -> int:
    def blocks(digest: str) -> Iterator[Array]:
        return task.audio.blocks(task.clips[digest], lambda warning: tell(WARNING, warning))

    info, length = task.audio.info(task.clips[mixture]), 0
    tapes = {place: Tape(blocks(digest)) for place, digest in enumerate(sources) if digest}
    with ExitStack() as stack:
        parts: list[int | str] = [*range(len(sources)), MIXTURE]
        *writers, whole = (stack.enter_context(out.wav(item, part, info.rate, info.channels)) for part in parts)
        for block in blocks(mixture):
            given = {place: tape.read(length, length + len(block)) for place, tape in tapes.items()}
            for place, writer in enumerate(writers):
                writer.write(given[place] if place in given else block - sum(given.values()))
            whole.write(block)
            length += len(block)
    for place, tape in tapes.items():
        if tape.length_up_to(length + 1) != length:
            raise SepcoreError(f"{task.names[str(sources[place])]} and {task.names[mixture]} differ in length")
    return length

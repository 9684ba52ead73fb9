"""Artefacts that are WAV files: a folder of them, and an index that appears last."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sepcore.audio.metadata import Metadata
from sepcore.audio.writing import StemWriter
from sepcore.dsp.blocks import ordered_map
from sepcore.stage.task import Task
from sepcore.store.cache import FORMAT_VERSION, checksummed_index, wav_path
from sepcore.store.checksums import checksum_of
from sepcore.store.cpu_time import LINEAGE
from sepcore.store.files import replacing, write_json


class AudioWriter:
    def __init__(self, index: str, renames: ExitStack) -> None:
        self._index = index
        self._renames = renames
        self.partials: dict[str, Path] = {}
        self.items: dict[str, dict[str, Any]] = {}

    def wav(self, item: str, part: int | str, rate: int, channels: int, metadata: Metadata | None = None) -> StemWriter:
        path = Path(wav_path(self._index, item, part))
        self.partials[path.name] = self._renames.enter_context(replacing(path))
        # No length is promised: a header's can be hours off, which would make a short file RF64.
        return StemWriter(self.partials[path.name], rate, channels, 0, metadata=metadata)


@contextmanager
def writing_audio(task: Task) -> Iterator[AudioWriter]:
    """Yield a writer of the task's WAV files, and then write their index."""
    # No file takes its name until the inputs are known to have stayed as planned.
    with ExitStack() as renames, task.files_unchanged():
        out = AudioWriter(task.path, renames)
        yield out
        checksums = dict(zip(out.partials, ordered_map(checksum_of, out.partials.values(), task.threads), strict=True))
    index = {"format_version": FORMAT_VERSION, "header": task.header, "items": out.items}
    cpu_seconds, lineage = task.cpu_time()
    index |= {"audio_seconds": task.audio_seconds, "cpu_seconds": cpu_seconds, LINEAGE: vars(lineage)}
    write_json(Path(task.path), checksummed_index(index | {"compute_seconds": task.seconds_spent}, checksums))

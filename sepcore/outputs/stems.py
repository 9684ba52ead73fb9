"""Stems under their names. They are copies, so that editing one cannot harm the cache."""

import os
import shutil
from functools import partial
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.io.atomic import read_json
from sepcore.io.cache import FILE, require_whole_wav, wav_path
from sepcore.layout import RESULTS, Layout, MethodLayout, SetLayout
from sepcore.outputs.ledger import Output


class Stems:
    """`errors` and `warnings` are about the recordings themselves."""

    def __init__(self, layout: Layout) -> None:
        self._format = layout.stem_format
        self.outputs: list[Output] = []
        self.errors: dict[str, None] = {}
        self.warnings: dict[str, None] = {}
        for entry in layout.sets:
            for method in entry.methods:
                self._add(entry, method)

    def _add(self, entry: SetLayout, method: MethodLayout) -> None:
        root = os.path.abspath(entry.out) if entry.out else str(RESULTS / "stems" / entry.name / method.name)
        suffix = "flac" if self._format == "flac" else "wav"
        indexes = [read_index(path) for path in method.stems]
        for item in entry.items:
            facts = indexes[item.shard]["items"][item.id]
            for warning in facts.get("warnings", ()):
                self.warnings[warning.replace(FILE, item.audio)] = None
            if "error" in facts:
                self.errors[facts["error"].replace(FILE, item.audio)] = None
                continue
            for place, source in enumerate(method.sources):
                cached = wav_path(method.stems[item.shard], item.id, place)
                path = f"{root}{os.sep}{item.name}{os.sep}{source}.{suffix}"
                write = partial(_write_stem, cached, path, self._format)
                self.outputs.append(Output(path, f"{self._format} {cached[-80:]}", write, entry.out and item.audio))


def read_index(path: str) -> dict:
    if (index := read_json(path)) is None:
        raise SepcoreError(f"{path}: has gone from the cache, or is damaged; run the same command again")
    return index


def _write_stem(cached: str, name: str, encoding: str, target: Path) -> str | None:
    require_whole_wav(cached)
    if encoding == "float":
        shutil.copyfile(cached, target)
        return None
    from sepcore.io.audio import probe, read_blocks, read_marks
    from sepcore.io.audio_out import StemWriter

    info, marks = probe(Path(cached)), read_marks(Path(cached))
    try:
        with StemWriter(target, info.rate, info.channels, info.frames, encoding, marks) as writer:
            for block in read_blocks(Path(cached), lambda _: None):
                writer.write(block)
    except SepcoreError as error:
        raise SepcoreError(str(error).replace(str(target), name)) from None
    if writer.clipped:
        return f"{name}: {writer.clipped:,} samples were beyond full scale and are clipped; float WAV keeps them"
    return None

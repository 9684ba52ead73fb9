"""What is known about each input file, remembered so that an idle run reads no audio."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sepcore.errors import SepcoreError
from sepcore.io.atomic import read_json, write_json
from sepcore.io.fingerprints import file_digest, stamp
from sepcore.parameters.clip import Clip

_BEFORE_TRACK = "\0"  # no path holds it


@dataclass(slots=True)
class InputFile:
    """`seconds` comes from the header, and may be an estimate.

    A stretch has a `digest` of its own and the file as its `whole`. See `ItemEntry` for its times.
    """

    path: str
    stamp: list[int]
    digest: str
    seconds: float = 0.0
    rate: int = 0
    channels: int = 0
    track: int | None = None
    whole: "InputFile | None" = None
    stretch: str = ""
    start: int = 0
    stop: int | None = None
    channel: int | None = None

    @property
    def clip(self) -> Clip:
        return Clip(self.path, self.track, self.start, self.stop, self.channel)


class Inventory:
    def __init__(self, record: Path) -> None:
        self._record = record
        self._known: dict[str, list] = read_json(record, {})
        self._learned = False
        self._examined_tracks: dict[str, InputFile] = {}
        self.files: dict[str, InputFile] = {}

    def file(self, path: str, is_audio: bool = True, track: int | None = None) -> InputFile:
        key = f"{path}{_BEFORE_TRACK}{track}" if track else path
        if key not in self._examined_tracks:
            try:
                self.files[path] = self._examined_tracks[key] = self._examined(key, path, is_audio, track)
            except OSError as error:
                raise SepcoreError(f"{path}: cannot be read: {error.strerror}") from None
            self._examined_tracks[key].track = track
        return self._examined_tracks[key]

    def fact(self, file: InputFile, topic: str, find_out: Callable[[], Any]) -> Any:
        """Something more about a file, remembered for as long as its content stays."""
        key = _BEFORE_TRACK.join([file.path, str(file.track), topic])
        digest = (file.whole or file).digest
        if self._known.get(key, [None])[0] != digest:
            self._known[key], self._learned = [digest, find_out()], True
        return self._known[key][1]

    def samples(self, file: InputFile) -> int:
        """By decoding it."""

        def count() -> int:
            from sepcore.audio.reading import read_unchecked

            return sum(map(len, read_unchecked(Path(file.path), lambda _: None, file.track)))

        return self.fact(file, "samples", count)

    def seconds_up_to(self, file: InputFile, wanted: float) -> float:
        """The file's length. If the header's falls short of `wanted`, it is not trusted."""
        return file.seconds if wanted <= file.seconds else self.samples(file) / file.rate

    def _examined(self, key: str, path: str, is_audio: bool, track: int | None) -> InputFile:
        now = stamp(path)
        known = self._known.get(key)
        if known and known[0] == now:
            return InputFile(path, *known)
        facts: list = []
        if is_audio:
            # Late, so that an idle run does not import numpy.
            from sepcore.audio.reading import probe

            info = probe(Path(path), track)
            facts = [info.frames / info.rate, info.rate, info.channels]
        settled = _is_settled(now[2])
        entry: list = [now, file_digest(path), *facts]
        if settled:
            self._known[key], self._learned = entry, True
        return InputFile(path, *entry)

    def save(self) -> None:
        if self._learned:
            kept = {
                key: entry
                for key, entry in self._known.items()
                if key in self._examined_tracks or os.path.exists(key.partition(_BEFORE_TRACK)[0])
            }
            write_json(self._record, kept)


def _is_settled(changed_ns: int) -> bool:
    """A second write within one tick of the file system's clock would leave the stamp as it is."""
    tick_ns = 2 * 10**9 if changed_ns % 10**9 == 0 else 2 * 10**7
    return abs(time.time_ns() - changed_ns) > tick_ns

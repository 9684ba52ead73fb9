"""Segments of a file, written `talk.wav@0:00-0:08,1:10-`."""

import os
import re
import unicodedata
from typing import NamedTuple

from sepcore.errors import SepcoreError
from sepcore.times import parse_seconds

# An end that was read off a clock may be rounded up, and still means the end of the file.
END_SLACK_SECONDS = 0.05
_DASH = re.compile("[-\u2010-\u2015\u2212]")
_HOW = "write START-END in seconds, m:ss or h:mm:ss, as in @0:00-0:08,1:10.5-"


class Clip(NamedTuple):
    """A part of a file. `start` and `stop` count samples at its rate, `track` counts from 1, and `channel` from 0.

    None stands for the default track, the file's end, and all channels.
    """

    path: str
    track: int | None = None
    start: int = 0
    stop: int | None = None
    channel: int | None = None

    @property
    def is_segment(self) -> bool:
        return bool(self.start) or self.stop is not None


def channel_item(item: str, channel: int) -> str:
    """Return what artefacts call one channel of a recording."""
    return f"{item}-{channel}"


def seconds_text(seconds: float) -> str:
    return f"{seconds:.6f}".rstrip("0").rstrip(".")


def length_text(seconds: float) -> str:
    """Write a length as in `72.5 s (1:12.5)`."""
    minutes, rest = divmod(round(seconds, 3), 60)
    hours, minutes = divmod(int(minutes), 60)
    if not (hours or minutes):
        return f"{seconds_text(rest)} s"
    clock = f"{hours}:{minutes:02}" if hours else minutes
    return f"{seconds_text(round(seconds, 3))} s ({clock}:{'0' if rest < 10 else ''}{seconds_text(rest)})"


class Segment(NamedTuple):
    """A start and a stop in seconds. With no `stop`, it runs to the end."""

    start: float
    stop: float | None

    def __str__(self) -> str:
        return f"@{seconds_text(self.start)}-{'end' if self.stop is None else seconds_text(self.stop)}"


def split_segments(pattern: str, folder: str = "") -> tuple[str, list[Segment]]:
    """Split a file, folder or glob from the segments that follow it. A name that exists has none."""
    path, _, times = pattern.rpartition("@")
    if not path or os.path.lexists(os.path.join(folder, pattern)):
        return pattern, []
    try:
        return path, [_segment(text) for text in unicodedata.normalize("NFKC", times).rstrip(", ").split(",")]
    except ValueError as error:
        if os.path.isfile(os.path.join(folder, path)) and not re.search(r"[*?\[]", times):
            raise SepcoreError(f"{pattern}: {error}; {_HOW}") from None
        return pattern, []


def _time(text: str) -> float:
    if (seconds := parse_seconds(text)) is None:
        hint = ": what follows a colon must be under 60" if re.fullmatch(r"\d+(:[\d.]+){1,2}", text) else ""
        raise ValueError(f"{text!r} is not a time{hint}")
    return seconds


def _segment(text: str) -> Segment:
    ends = [end.strip() for end in _DASH.split(text)]
    if len(ends) != 2:
        raise ValueError(f"{text.strip()!r} is not a segment")
    start, stop = ends
    return Segment(_time(start or "0"), None if stop.lower() in ("", "end") else _time(stop))

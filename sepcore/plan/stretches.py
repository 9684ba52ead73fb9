"""Stretches of a file, written `talk.wav@0:00-0:08,1:10-`."""

import os
import re
import unicodedata
from dataclasses import replace
from typing import NamedTuple

from sepcore.errors import SepcoreError
from sepcore.io.fingerprints import digest_of
from sepcore.parameters.clip import END_SLACK_SECONDS, length_text, seconds_text
from sepcore.plan.inventory import InputFile, Inventory

_CLOCK = re.compile(r"(?:(?:(\d{1,9}):)?(\d{1,9}):)?(\d{1,12}(?:\.\d*)?|\.\d+)s?")
_DASH = re.compile("[-\u2010-\u2015\u2212]")
_HOW = "write START-END in seconds, m:ss or h:mm:ss, as in @0:00-0:08,1:10.5-"


class Stretch(NamedTuple):
    """In seconds. With no `stop`, it runs to the end."""

    start: float
    stop: float | None

    def __str__(self) -> str:
        return f"@{seconds_text(self.start)}-{'end' if self.stop is None else seconds_text(self.stop)}"


def split_stretches(pattern: str, folder: str = "") -> tuple[str, list[Stretch]]:
    """A file, folder or glob, and the stretches that follow it. A name that exists has none, whatever it holds."""
    path, _, times = pattern.rpartition("@")
    if not path or os.path.lexists(os.path.join(folder, pattern)):
        return pattern, []
    try:
        return path, [_stretch(text) for text in unicodedata.normalize("NFKC", times).rstrip(", ").split(",")]
    except ValueError as error:
        if os.path.isfile(os.path.join(folder, path)) and not re.search(r"[*?\[]", times):
            raise SepcoreError(f"{pattern}: {error}; {_HOW}") from None
        return pattern, []


def clock_seconds(text: str) -> float:
    if not (found := _CLOCK.fullmatch(text.strip())):
        raise ValueError(f"{text.strip()!r} is not a time")
    hours, minutes, seconds = (float(part or 0) for part in found.groups())
    if (found[2] and seconds >= 60) or (found[1] and minutes >= 60):
        raise ValueError(f"{text.strip()!r} is not a time: what follows a colon must be under 60")
    return round(3600 * hours + 60 * minutes + seconds, 9)


def _stretch(text: str) -> Stretch:
    ends = [end.strip() for end in _DASH.split(text)]
    if len(ends) != 2:
        raise ValueError(f"{text.strip()!r} is not a stretch")
    start, stop = ends
    return Stretch(clock_seconds(start or "0"), None if stop.lower() in ("", "end") else clock_seconds(stop))


def cut(file: InputFile, stretch: Stretch, inventory: Inventory) -> InputFile:
    """The stretch as an input of its own."""
    start, stop = round(stretch.start * file.rate), None if stretch.stop is None else round(stretch.stop * file.rate)
    length = file.seconds
    if stop is not None and stop <= start:
        problem = "runs backwards" if stop < start else "holds no samples"
    else:
        length = inventory.seconds_up_to(file, (start + 1 if stop is None else stop) / file.rate)
        outside = start >= round(length * file.rate) or (stretch.stop or 0) > length + END_SLACK_SECONDS
        problem = "reaches outside the file" if outside else ""
    if problem:
        raise SepcoreError(f"{file.path}{stretch}: this stretch {problem}; the file is {length_text(length)} long")
    return replace(
        file,
        digest=digest_of([file.digest, file.track, start, stop]),
        seconds=min(length, stretch.stop or length) - stretch.start,
        whole=file,
        stretch=str(stretch),
        start=start,
        stop=stop,
    )

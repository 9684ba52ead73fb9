"""What a table's headings say: which columns hold the times, and in which unit."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sepcore.labels.label import LabelError
from sepcore.labels.wording import plain
from sepcore.times import parse_seconds

_ROLES = {
    "start": r"start(?:s|ed|zeit)?|begin(?:s|n|ning)?|onset|from|in|[tx] ?min|t ?0"
    r"|anfang|von|d[ée]but|in[ií][cz]io|开始|開始",
    "end": r"end(?:s|ed|e|zeit)?|stop|finish|to|until|out|[tx] ?max|bis|fi[nm]|fine|einde?|结束|終了",
    "duration": r"duration|dur|length|len|delta|dauer|länge|dur[ée]e|duraci[óo]n|durata|duração|duur|时长",
    # After a start it is the end, and before a duration the start.
    "offset": r"offset",
    "time": r"time|timestamp|position|pos|t",
}
# None for a unit that has no fixed length.
_UNITS: dict[str, float | None] = {
    r"(?:in )?(?:s|secs?|seconds?|sek|sekunden|ss ms(?:ec)?|(?:hh? )?mm? ss(?: ms| m+| s+| f{3})?|hms|timecode)|": 1.0,
    r"(?:in )?(?:ms|msecs?|millis|milliseconds?)": 1e-3,
    r"(?:in )?(?:mins?|minutes?)": 60.0,
    r"(?:in )?(?:samples?|frames?|beats?|pal|ntsc|smpte|hh mm ss ff)(?: \w+)*": None,
}
_FILLER = re.compile(
    r"\b(?:time(?:stamp)?|segment|seg|event|turn|region|t(?= (?:start|end|begin|stop))|at)\b|(?<=\w)time\b|时间"
)
_WORD = re.compile(r'"[^"]*"|[^\s"]+(?: [Tt]ime\b)?(?: ?[(\[][^\s)\]]*[)\]])?')
DELIMITERS = "\t;,| "


class TimeColumn(NamedTuple):
    """A column of times. `unit` is in seconds."""

    place: int
    unit: float


class Headings(NamedTuple):
    """`other` holds the durations if it `is_duration`, and else the ends. `timed` has every column of times."""

    cells: list[str]
    start: TimeColumn
    other: TimeColumn
    is_duration: bool
    timed: set[int]


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.strip().replace("\t", " ")
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def headings_in(line: str) -> tuple[Headings, str] | None:
    """Return the headings that a line holds, and their delimiter."""
    for delimiter in DELIMITERS:
        cells = split(line, delimiter)
        if delimiter == " ":
            cells = [word.strip('"') for word in _WORD.findall(line.lstrip("# "))]
        if all(parse_seconds(cell) is None for cell in cells) and (found := headings_of(cells, delimiter == " ")):
            return found, delimiter
    return None


def headings_of(cells: Sequence[str], may_be_prose: bool = False) -> Headings | None:
    """Return what the cells mean as headings, or None unless they name a start, and an end or a duration."""
    roles: dict[str, dict[int, float | None]] = {role: {} for role in _ROLES}
    for place, cell in enumerate(cells):
        for role, unit in _meanings(cell):
            roles[role][place] = unit
    if may_be_prose and any(len(places) > 1 for places in roles.values()):
        return None
    starts = roles["start"] or roles["time"]
    ends = roles["end"] or (roles["offset"] if starts else {})
    starts, others = starts or roles["offset"], ends or roles["duration"]
    if not starts or not others:
        return None
    timed = {place for places in roles.values() for place in places}
    return Headings(list(cells), _usable(starts, cells), _usable(others, cells), not ends, timed)


def _meanings(heading: str) -> Iterator[tuple[str, float | None]]:
    words = plain(heading)
    for role, pattern in _ROLES.items():
        text = words if role == "time" else " ".join(_FILLER.sub("", words).split())
        if found := re.fullmatch(rf"(?:{pattern})(?: (.*))?", text):
            yield from ((role, unit) for units, unit in _UNITS.items() if re.fullmatch(units, found[1] or ""))


def _usable(columns: dict[int, float | None], cells: Sequence[str]) -> TimeColumn:
    for place, unit in columns.items():
        if unit:
            return TimeColumn(place, unit)
    raise LabelError(
        f'the column "{cells[min(columns)]}" counts in a unit of unknown length; export the times in seconds'
    )

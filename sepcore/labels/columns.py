"""Tables with headings, from spreadsheets, pandas, R, Reaper, Audition, ELAN and Praat."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from sepcore.labels.headings import DELIMITERS, Headings, Time, headings_in, headings_of, split
from sepcore.labels.label import Label, LabelError, Warn, forwards
from sepcore.labels.naming import named_rows
from sepcore.labels.wording import NAMES, SPEAKERS, TEXTS, is_called
from sepcore.times import parse_seconds

# What Audacity writes after a label that has a frequency range, and comments, which a spreadsheet's #REF! is not.
NO_LABEL = re.compile(r'"?\\|#(?![A-Z/0]+[!?]?\t)|sep=.$|[\s,;"]*$|[-|:\s]+$|```')
# Unlike a title, such as `Labels of 2024-05-01`.
HOLDS_A_TIME = re.compile(r'^"?[-+]?[\d.,:]+"?(?:[\t,;]| +"?\d)|(?:^|[\t;])"?[\d.,:]*\d"?[\t;]')
_MOST_LINES_ABOVE = 200
_TIME_FORMAT = re.compile(r"([1-9]\d*(?:\.\d+)?) ?(hz|fps)", re.IGNORECASE)
_TIMECODE = re.compile(r"(\d+:\d\d:\d\d):(\d\d)")


class Row(NamedTuple):
    line: int
    cells: list[str]


def headed_labels(lines: Sequence[str], reading: str, warn: Warn) -> list[Label] | None:
    """None if the table has no headings that are known, and the `reading` gives none."""
    found, first = None, 0
    for place, line in enumerate(lines[:_MOST_LINES_ABOVE]):
        if own := headings_in(line):
            found, first = own, place + 1
        elif not NO_LABEL.match(line.strip()) and _has_times(line):
            first = first if found else place
            break
    if are_given := "," in reading and not reading.startswith(("column:", "tier:")):
        if not (given := headings_of(split(reading, ","))):
            raise LabelError(f"`{reading}` names no start with an end or a duration; write it as `start,end,name`")
        row = next(filter(_has_times, lines[first:]), "")
        found, reading = (given, next((own for own in DELIMITERS if _times(split(row, own), given)), ",")), ""
    if not found:
        return None
    (headings, delimiter), rows = found, list(_records(lines, first, found[1]))
    headings = headings if are_given else _aligned(headings, rows, delimiter)
    timed = list(_timed(headings, rows, lines, delimiter))
    return named_rows(headings, timed, reading, warn) if timed else []


def _is_total(cells: list[str]) -> bool:
    """Whether a last row is a spreadsheet's sum."""
    return is_called("totals?|sum", next(filter(None, cells), ""))


def _has_times(line: str) -> bool:
    return any(sum(parse_seconds(cell) is not None for cell in split(line, own)) > 1 for own in DELIMITERS)


def _records(lines: Sequence[str], first: int, delimiter: str) -> Iterator[Row]:
    """A quoted cell may run over several lines. Where quotes do not pair up, they are part of the text."""
    at = first
    while at < len(lines):
        rest = (lines[place] + "\n" for place in range(at, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            cells, taken = (split(lines[at], " "), 1) if delimiter == " " else (next(reader), reader.line_num)
        except csv.Error:
            cells, taken = lines[at].split("\t") if delimiter == "\t" else split(lines[at], delimiter), 1
        if any(cells := [cell.strip() for cell in cells]):
            yield Row(at + 1, cells)
        at += taken


def _aligned(headings: Headings, rows: list[Row], delimiter: str) -> Headings:
    """R gives its row numbers no heading, and the `#` of a comment heads no column."""
    cells, count = headings.cells, len(headings.cells)
    if cells[0] in ("#", "") and rows and all(len(row.cells) < count for row in rows):
        return headings_of(cells[1:]) or headings
    texts = [place for place, cell in enumerate(cells) if is_called(f"{SPEAKERS}|{NAMES}|{TEXTS}", cell)]
    if texts and are_counted([row.cells[0] for row in rows]) and all(len(row.cells) > count for row in rows):
        is_shifted = all(parse_seconds(row.cells[texts[0]]) is not None for row in rows)
        if is_shifted and (delimiter != "," or all(len(row.cells) == count + 1 for row in rows)):
            return headings_of(["", *cells]) or headings
    return headings


def are_counted(cells: Sequence[str]) -> bool:
    """Whether they could be row numbers."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 10]
    return bool(cells) and numbers[:1] in ([0], [1]) and numbers == list(range(numbers[0], numbers[0] + len(cells)))


def _timed(
    headings: Headings, rows: list[Row], lines: Sequence[str], delimiter: str
) -> Iterator[tuple[Label, list[str]]]:
    """Each row's times, as a label with no name, and its cells."""
    # The names may have no heading.
    count, started = max(len(headings.cells), 3), False
    for place, cells in rows:
        line = lines[place - 1].strip()
        if _is_total(cells) and place == rows[-1].line and started:
            continue
        splits = chain([(cells, delimiter)], ((split(line, other), other) for other in DELIMITERS))
        for own, mark in splits:
            if times := _times(own, headings):
                if mark == "," and any(own[count:]) and re.search(r"(?:^|,)\d+,\d+,\d+(?:,|$)", line):
                    raise LabelError(
                        f"line {place}: has more cells than headings, so its commas may be decimal: {line!r:.80}; "
                        "save it with semicolons or tabs between the cells"
                    )
                own = [*own[: count - 1], " ".join(own[count - 1 :])] if mark == " " else own
                started = True
                yield forwards(Label("", *times), place), own + [""] * count
                break
        else:
            is_title = not started and not HOLDS_A_TIME.search(line) and not any(cell[:1].isdigit() for cell in cells)
            if not (NO_LABEL.match(line) or is_title or cells == headings.cells):
                start, other = (headings.cells[own.place] for own in (headings.start, headings.other))
                raise LabelError(
                    f'line {place}: expected a start under "{start}" and a time under "{other}", in seconds or as '
                    f"h:mm:ss, not {line!r:.80}"
                )


def _times(cells: list[str], headings: Headings) -> tuple[float, float] | None:
    cells = cells + [""] * len(headings.cells)
    # Audition says in each row how it counts.
    formats = (cells[place] for place, cell in enumerate(headings.cells) if cell.lower() == "time format")
    counting = _TIME_FORMAT.fullmatch(next(formats, ""))

    def time(column: Time) -> float | None:
        cell = cells[column.place]
        if counting and counting[2].lower() == "fps" and (found := _TIMECODE.fullmatch(cell)):
            rate, whole = float(counting[1]), parse_seconds(found[1])
            return None if whole is None else round((whole * round(rate) + int(found[2])) / rate, 9)
        return parse_seconds(cell, 1 / float(counting[1]) if counting else column.unit)

    start, other = time(headings.start), time(headings.other)
    # Reaper's markers have no end.
    if start is not None and not cells[headings.other.place] and any(cells[: headings.start.place] + cells[2:]):
        return start, start
    if start is None or other is None:
        return None
    return start, round(start + other, 9) if headings.is_duration else other

"""Tables with headings, from spreadsheets, pandas, R, Reaper, Audition, ELAN and Praat."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sepcore.labels.headings import DELIMITERS, Headings, TimeColumn, headings_in, headings_of, split
from sepcore.labels.label import Label, LabelError, Warn, forwards, unexpected
from sepcore.labels.naming import named_rows
from sepcore.labels.wording import NAMES, SPEAKERS, TEXTS, is_called
from sepcore.times import parse_seconds

# A cell in which a formula failed, in any language: `#N/A`, `#REF!`, `#NV`, `#¡VALOR!`, `Err:502`.
# A bare word, such as `#YOK`, differs from a comment by the time or the error in the next cell.
SPREADSHEET_ERROR = re.compile(
    r'(?<![^\s,;|"])(?:#(?:\w/\w|NV|N/?B|[^\sa-z,;|]+[!?]|[^\sa-z\d,;|#]{3,}(?=[\t,;][\d#]))|Err:\d+)(?![^\s,;|"])'
)
# Two missing values side by side, as R, pandas, databases and Praat write them.
_MISSING_TIMES = re.compile(r"(?<![^\s,;|])(nan?|n/a|null|\?|--undefined--)[\s,;|]+\1(?![^\s,;|])", re.IGNORECASE)
# Audacity writes a backslash before a label's frequency range. A cell too narrow for its number is all `#`.
_COMMENT = re.compile(r'"?\\|#(?!#+[\t,;])|sep=.$|[\s,;"]*$|[-|:\s]+$|```')
# Unlike a title, such as `Labels of 2024-05-01`.
_HOLDS_A_TIME = re.compile(r'^"?[-+]?[\d.,:]+"?(?:[\t,;]| +"?\d)|(?:^|[\t;])"?[\d.,:]*\d"?[\t;]|,[\d.:]*\d,|##[\t,;]')
_MOST_LINES_ABOVE = 200
_TIME_FORMAT = re.compile(r"([1-9]\d*(?:\.\d+)?) ?(hz|fps)", re.IGNORECASE)
_TIMECODE = re.compile(r"(\d+:\d\d:\d\d):(\d\d)")


class Row(NamedTuple):
    line: int
    cells: list[str]
    delimiter: str


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line)) and not SPREADSHEET_ERROR.match(line)


def is_meant_as_row(line: str) -> bool:
    """Tell a row with a bad time from a title."""
    return not is_comment(line) and any(
        sign.search(line) for sign in (_HOLDS_A_TIME, SPREADSHEET_ERROR, _MISSING_TIMES)
    )


def text_of(cells: Sequence[str], place: int) -> str:
    """Return a cell, or nothing if the row is too short. Praat writes `?` for an empty one."""
    return cells[place] if place < len(cells) and cells[place] != "?" else ""


def are_counted(cells: Sequence[str]) -> bool:
    """Tell whether cells count up from 0 or 1, as row numbers do."""
    return bool(cells) and any(list(cells) == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def headed_labels(lines: Sequence[str], reading: str, warn: Warn) -> list[Label] | None:
    """Return a label for each row, or None if the table has no known headings and the `reading` gives none."""
    headings, delimiter, first = None, ",", 0
    for place, line in enumerate(lines[:_MOST_LINES_ABOVE]):
        if found := headings_in(line):
            (headings, delimiter), first = found, place + 1
        elif not is_comment(line.strip()) and _has_times(line):
            break
    if are_given := "," in reading and not reading.startswith(("column:", "tier:")):
        if not (headings := headings_of(split(reading, ","))):
            raise LabelError(f"`{reading}` names no start with an end or a duration; write it as `start,end,name`")
        example, reading = next(filter(_has_times, lines[first:]), ""), ""
        delimiter = next((mark for mark in DELIMITERS if _times(split(example, mark), headings)), ",")
    if not headings:
        return None
    rows = list(_records(lines, first, delimiter))
    if not are_given:
        headings = _aligned(headings, rows)
    if not (timed := list(_timed(headings, rows, lines))):
        return []
    return named_rows(headings, [label for label, _ in timed], [cells for _, cells in timed], reading, warn)


def _has_times(line: str) -> bool:
    return any(sum(parse_seconds(cell) is not None for cell in split(line, mark)) > 1 for mark in DELIMITERS)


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
            yield Row(at + 1, cells, delimiter)
        at += taken


def _aligned(headings: Headings, rows: list[Row]) -> Headings:
    """R gives its row numbers no heading, and the `#` of a comment heads no column."""
    cells, count = headings.cells, len(headings.cells)
    if cells[0] in ("#", "") and rows and all(len(row.cells) < count for row in rows):
        return headings_of(cells[1:]) or headings
    texts = [place for place, cell in enumerate(cells) if is_called(f"{SPEAKERS}|{NAMES}|{TEXTS}", cell)]
    if texts and are_counted([row.cells[0] for row in rows]) and all(len(row.cells) > count for row in rows):
        is_shifted = all(parse_seconds(row.cells[texts[0]]) is not None for row in rows)
        if is_shifted and all(row.delimiter != "," or len(row.cells) == count + 1 for row in rows):
            return headings_of(["", *cells]) or headings
    return headings


def _timed(headings: Headings, rows: list[Row], lines: Sequence[str]) -> Iterator[tuple[Label, list[str]]]:
    """Yield each row's times, as a label with no name, and its cells."""
    count, has_started = max(len(headings.cells), 3), False  # The names may have no heading.
    for row in rows:
        line = lines[row.line - 1].strip()
        if has_started and row is rows[-1] and is_called("totals?|sum", next(filter(None, row.cells))):
            return
        # A row that was added by hand may have another delimiter.
        for cells, delimiter in [row[1:], *((split(line, mark), mark) for mark in DELIMITERS)]:
            if times := _times(cells, headings):
                if delimiter == "," and any(cells[count:]) and re.search(r"(?:^|,)\d+,\d+,\d+(?:,|$)", line):
                    raise LabelError(
                        f"line {row.line}: has more cells than headings, so its commas may be decimal: {line!r:.80}; "
                        "save it with semicolons or tabs between the cells"
                    )
                if delimiter == " ":
                    cells = [*cells[: count - 1], " ".join(cells[count - 1 :])]
                has_started = True
                yield forwards(Label("", *times), row.line), [text_of(cells, place) for place in range(count)]
                break
        else:
            is_title = not (has_started or is_meant_as_row(line) or any(cell[:1].isdigit() for cell in row.cells))
            if not (is_comment(line) or is_title or row.cells == headings.cells):
                start, other = headings.cells[headings.start.place], headings.cells[headings.other.place]
                expected = f'a start under "{start}" and a time under "{other}", in seconds or as h:mm:ss'
                raise unexpected(row.line, line, expected)


def _times(cells: list[str], headings: Headings) -> tuple[float, float] | None:
    """Return a row's start and end, or None if it has none."""
    # Audition says in each row how it counts.
    formats = (text_of(cells, place) for place, title in enumerate(headings.cells) if title.lower() == "time format")
    counting = _TIME_FORMAT.fullmatch(next(formats, ""))

    def time(column: TimeColumn) -> float | None:
        cell = text_of(cells, column.place)
        if counting and counting[2].lower() == "fps" and (found := _TIMECODE.fullmatch(cell)):
            rate, whole = float(counting[1]), parse_seconds(found[1])
            return None if whole is None else round((whole * round(rate) + int(found[2])) / rate, 9)
        return parse_seconds(cell, 1 / float(counting[1]) if counting else column.unit)

    start, other = time(headings.start), time(headings.other)
    # Reaper's markers have no end.
    if start is not None and not text_of(cells, headings.other.place) and sum(map(bool, cells)) > 1:
        return start, start
    if start is None or other is None:
        return None
    return start, round(start + other, 9) if headings.is_duration else other

"""Tables with no headings: Audacity's export, ELAN's, and what scripts and spreadsheets make of them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise, repeat
from operator import le
from statistics import mode

from sepcore.audio.kinds import AUDIO_SUFFIXES
from sepcore.labels.columns import Row, are_counted, is_comment, is_meant_as_row, text_of
from sepcore.labels.headings import split
from sepcore.labels.label import (
    SPEECH,
    Label,
    LabelError,
    Warn,
    forwards,
    how_to_choose,
    renamed,
    undecided,
    unexpected,
)
from sepcore.labels.subtitles import spoken_by
from sepcore.labels.tiers import tier_labels, tiers_of
from sepcore.labels.wording import is_sentence, is_transcript, repeats
from sepcore.times import parse_seconds

_A_ROW = "a start and an end, in seconds or as h:mm:ss, then a name"
_QUOTED_CELL = re.compile(r'(?:^|\t)"(?:[^"]|"")*"(?:\t|$)')
# Times that were rounded on their own agree to within this.
_ROUNDING = 0.021


def unheaded_labels(lines: Sequence[str], reading: str, warn: Warn) -> list[Label]:
    """Return a label for each row. The name may stand before the times or after them."""
    if not (rows := list(_rows(lines))):
        return []
    # pandas numbers the columns that have no headings.
    top = [cell for cell in rows[0].cells if cell]
    if len(rows) > 1 and top[0] == "0" and are_counted(top) and len(top) > 2 and _ends_in_words(rows[1:]):
        del rows[0]
    width = max(len(row.cells) for row in rows) + 1
    columns = [[text_of(row.cells, place) for row in rows] for place in range(width)]
    times = [[parse_seconds(cell) for cell in column] for column in columns]
    timed = {place: [time or 0.0 for time in column] for place, column in enumerate(times) if None not in column}
    if (first := next((place for place in timed if place + 1 in timed), None)) is None:
        usual = mode(_first_time(row.cells) for row in rows)
        stray = next(row.line for row in rows if _first_time(row.cells) != usual)
        raise unexpected(stray, lines[stray - 1], _A_ROW)
    delimiters = {row.delimiter for row in rows}
    start, stop, last = _time_columns(first, timed, columns, "," in delimiters)
    before = [column for place, column in enumerate(columns[:start]) if any(column) and place not in timed]
    after = [_name_from(row, last + 1) for row in rows]
    headings = f"name,{'_,' * (start - 1)}start,duration" if before else f"{'_,' * start}start,duration,name"
    advice = f"; if that column holds durations, give {how_to_choose(headings)}"
    labels = [
        forwards(Label(name, begins, ends), row.line, advice)
        for row, name, begins, ends in zip(rows, after, timed[start], timed[stop], strict=True)
    ]
    if reading == SPEECH:
        return renamed(labels, repeat(SPEECH))
    if before and any(after):
        return _between(before[0], labels, reading, warn)
    if reading in ("colon", "brackets"):
        return spoken_by(labels, reading)
    if reading not in ("", "text"):
        warn(f"each row has only one name, so `{reading}` has no effect")
    if before:
        # The first column that groups the rows, unlike a file's name or a row's id.
        return renamed(labels, next((cells for cells in before if 1 < len(set(cells)) < len(cells)), before[-1]))
    # A few sources may be described at length.
    if reading or len(set(after)) <= 2 or 2 * sum(map(is_sentence, set(after))) <= len(after):
        return labels
    if delimiters != {" "} and any(following := columns[last + 2]):
        readings = {"_," * start + "start,end,_,name": following, "_," * start + "start,end,name": after}
        raise undecided("it has no headings, and more than one column could name the sources", readings)
    return spoken_by(labels)


def _name_from(row: Row, place: int) -> str:
    """Between spaces, a name has as many cells as words."""
    if row.delimiter == " " and len(row.cells) > place + 1:
        return " ".join(row.cells[place:])
    return text_of(row.cells, place)


def _ends_in_words(rows: list[Row]) -> bool:
    return all(parse_seconds(next(filter(None, reversed(row.cells)))) is None for row in rows)


def _between(firsts: list[str], labels: list[Label], reading: str, warn: Warn) -> list[Label]:
    """Read rows with text on both sides of the times: a file, an id or a tier, and then what the row says."""
    if not reading and all(name.lower().endswith(tuple(AUDIO_SUFFIXES)) for name in firsts):
        return [label._replace(recording=name) for label, name in zip(labels, firsts, strict=True)]
    texts = [label.name for label in labels]
    are_ids = not repeats(firsts) and repeats(texts) and len(set(texts)) > 1 and not is_transcript(texts)
    return labels if are_ids and not reading else tier_labels(tiers_of(firsts, labels), reading, warn)


def _time_columns(
    first: int, timed: dict[int, list[float]], columns: list[list[str]], has_commas: bool
) -> tuple[int, int, int]:
    """Return the places of the start, the end, and the last column before the name, which may be a number."""
    last = first
    while last + 1 in timed:
        last += 1
    # With no words anywhere, the third number is the name.
    has_words = any(any(column) for place, column in enumerate(columns) if place not in timed)
    if last == first + 1 or not has_words:
        start = first + 1 if last == first + 3 and are_counted(columns[first]) else first
        return start, start + 1, start + 1
    # ELAN repeats each time in every format that was asked for. A duration may well equal the end.
    changes = [place for place in range(first + 1, last + 1) if not _are_same(timed[place - 1], timed[place])]
    if first and last - first > 2 and changes:
        return first, changes[0], last
    one, two, three = (timed[first + offset] for offset in range(3))
    if _add_up(one, three, two):
        return first, first + 1, last
    is_index = are_counted(columns[first]) and all(map(le, two, three)) and two != three
    if _add_up(one, two, three) and not is_index:
        return first, first + 2, last
    if last > first + 2 and _add_up(two, timed[first + 3], three):
        return first + 1, first + 2, last
    if may_be_names := all(map(str.isdigit, columns[first + 2])):
        is_open = is_index or has_commas
    else:
        # The index of a table that was filtered has gaps. A confidence is at most 1.
        has_gaps = all(map(str.isdigit, columns[first])) and not repeats(columns[first]) and all(map(le, two, three))
        is_open = has_gaps and max(three) > 1
    if is_index and len(one) > 1 and not (may_be_names and all(map(le, one, two)) and repeats(columns[first + 2])):
        return first + 1, first + 2, last
    if not is_open:
        return first, first + 1, first + 1 if may_be_names and not first else last
    readings = {"start,end,name": columns[first + 2]} if may_be_names else {"start,end,_,name": columns[first + 3]}
    readings["_,start,end,name"] = columns[first + 3]
    question = undecided(f"it has no headings, and its first label may start at {one[0]:g} or {two[0]:g} s", readings)
    if has_commas:
        raise LabelError(f"{question}; if its commas are decimal, save it with semicolons between the cells")
    raise question


def _are_same(one: list[float], other: list[float]) -> bool:
    return any(all(abs(a - b * unit) < 1e-3 for a, b in zip(one, other, strict=True)) for unit in (1, 1e-3))


def _add_up(starts: list[float], lengths: list[float], stops: list[float]) -> bool:
    return all(
        abs(start + length - stop) < _ROUNDING for start, length, stop in zip(starts, lengths, stops, strict=True)
    )


def _rows(lines: Sequence[str]) -> Iterator[Row]:
    """Yield the rows, less comments and any titles above."""
    has_started = False
    for number, line in enumerate(lines, start=1):
        if is_comment(line.strip()):
            continue
        if row := _row(number, line):
            has_started = True
            yield row
        elif has_started or is_meant_as_row(line.strip()):
            raise unexpected(number, line, _A_ROW)


def _row(number: int, line: str) -> Row | None:
    """Split a line at the first delimiter that gives two times side by side."""
    is_indented, line = line.startswith("\t"), line.strip()
    # Audacity quotes nothing, so between tabs a quote is part of the name, unless it encloses a whole cell.
    tabbed = split(line, "\t") if _QUOTED_CELL.search(line) else [cell.strip() for cell in line.split("\t")]
    splits = {"\t": tabbed, ";": split(line, ";"), " ": line.split(), ",": split(line, ","), "|": split(line, "|")}
    rows = [Row(number, cells, delimiter) for delimiter, cells in splits.items()]
    if fitting := [row for row in rows if _first_time(row.cells) == 0]:
        return fitting[0]
    # Old versions of Audacity give a point label only one time.
    is_point = len(tabbed) == 2 and parse_seconds(tabbed[0]) is not None and not re.match(r"[\d#]", tabbed[1])
    if is_point and not is_indented:
        return Row(number, [tabbed[0], *tabbed], "\t")
    for row in rows:
        # Between spaces, a title such as `Take 2 2024` would pass.
        is_title = row.delimiter == " " and (_first_time(row.cells) != 1 or all(map(str.isdigit, row.cells[1:3])))
        if _first_time(row.cells) and not is_title:
            return row
    return None


def _first_time(cells: list[str]) -> int | None:
    """Return the place of the first of two times side by side."""
    are_times = [parse_seconds(cell) is not None for cell in cells]
    return next((place for place, pair in enumerate(pairwise(are_times)) if all(pair)), None)

"""Tables with no headings: Audacity's export, ELAN's, and what scripts and spreadsheets make of them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from operator import le

from sepcore.labels.columns import HOLDS_A_TIME, NO_LABEL, Row, are_counted
from sepcore.labels.headings import split
from sepcore.labels.label import Label, LabelError, Warn, forwards, how_to_choose, some, undecided
from sepcore.labels.subtitles import speakers_in, spoken_by
from sepcore.labels.tiers import SPEECH, no_speakers, tier_labels, tiers_of
from sepcore.labels.wording import is_said, is_transcript, repeats
from sepcore.times import parse_seconds

# Times that were rounded on their own agree to within this.
_ROUNDING = 0.021


def unheaded_labels(lines: Sequence[str], reading: str, warn: Warn) -> list[Label]:
    if not (found := list(_rows(lines))):
        return []
    # pandas numbers the columns that have no headings.
    top, *others = ([cell for cell in row.cells if cell] for row, _ in found)
    if (
        others
        and len(top) > 2
        and top == list(map(str, range(len(top))))
        and all(parse_seconds(own[-1]) is None for own in others)
    ):
        del found[0]
    width = max(len(row.cells) for row, _ in found) + 1
    rows = [Row(row.line, row.cells + [""] * (width - len(row.cells))) for row, _ in found]
    columns = [list(column) for column in zip(*(row.cells for row in rows), strict=True)]
    times = [[parse_seconds(cell) for cell in column] for column in columns]
    timed = {place: [time or 0.0 for time in own] for place, own in enumerate(times) if None not in own}
    if not (pair := next((own for own in pairwise(timed) if own[1] == own[0] + 1), None)):
        raise _no_label(next(row.line for row in rows if _first_time(row.cells) != _first_time(rows[0].cells)), lines)
    marks = {mark for _, mark in found}
    start, stop, last = _time_columns(pair[0], timed, columns, marks)
    before = [own for place, own in enumerate(columns[:start]) if any(own) and place not in timed]
    # Between spaces, a name has as many cells as words.
    after = [" ".join(row.cells[last + 1 : None if mark == " " else last + 2]) for row, mark in found]
    headings = f"name,{'_,' * (start - 1)}start,duration" if before else f"{'_,' * start}start,duration,name"
    mend = f"; if that column holds durations, give {how_to_choose(headings)}"
    labels = [
        forwards(Label(name, begins, ends), row.line, mend)
        for row, name, begins, ends in zip(rows, after, timed[start], timed[stop], strict=True)
    ]
    if reading == SPEECH:
        return [label._replace(name=SPEECH) for label in labels]
    if before and any(after):
        return _between(before, labels, reading, warn)
    if not before and not reading and _are_sentences(after):
        return _of_transcript(labels, columns[last + 2] if marks != {" "} else [], start, warn)
    if reading not in ("", "text"):
        warn(f"each row has only one name, so `{reading}` has no effect")
    if before:
        names = _varying(before)
        return [label._replace(name=name) for label, name in zip(labels, names, strict=True)]
    return labels


def _are_sentences(texts: list[str]) -> bool:
    """Unlike a few sources that are described at length."""
    distinct = set(filter(None, texts))
    return len(distinct) > 2 and 2 * sum(map(is_said, distinct)) > len(texts)


def _of_transcript(labels: list[Label], following: list[str], start: int, warn: Warn) -> list[Label]:
    texts = [label.name for label in labels]
    if any(following):
        readings = {"start,end,_,name": following, "start,end,name": texts}
        effects = {"_," * start + headings: f"gives {some(names)}" for headings, names in readings.items()}
        raise undecided("it has no headings, and more than one column could name the sources", effects)
    if not (speakers := speakers_in(texts, warn)):
        raise no_speakers("text", texts)
    return spoken_by(labels, speakers)


def _between(before: list[list[str]], labels: list[Label], reading: str, warn: Warn) -> list[Label]:
    """Text on both sides of the times: a tier, a speaker or a file, and then what the row says."""
    firsts = before[0]
    if not reading and all(re.search(r"\.(?:wav|flac|mp3|ogg|opus|m4a|mp4|aiff?)$", own.lower()) for own in firsts):
        return [label._replace(recording=name) for label, name in zip(labels, firsts, strict=True)]
    texts = [label.name for label in labels]
    # Each row has an id of its own.
    if not (reading or repeats(firsts) or is_transcript(texts)) and repeats(texts) and len(set(texts)) > 1:
        return labels
    return tier_labels(tiers_of(firsts, labels), reading, warn)


def _varying(columns: list[list[str]]) -> list[str]:
    """The first column that groups the rows, unlike a file's name or a row's own."""
    return next((own for own in columns if 1 < len(set(own)) < len(own)), columns[-1])


def _time_columns(
    first: int, timed: dict[int, list[float]], columns: list[list[str]], marks: set[str]
) -> tuple[int, int, int]:
    """The places of the start, the end, and the last column before the name. A name may be a number."""
    last = first
    while last + 1 in timed:
        last += 1
    # With no words anywhere, the third number is the name.
    has_words = any(any(own) for place, own in enumerate(columns) if place not in timed)
    if last == first + 1 or not has_words:
        if last == first + 3 and are_counted(columns[first]):
            return first + 1, first + 2, first + 2
        return first, first + 1, first + 1
    # ELAN repeats each time in every format that was asked for. A duration may well equal the end.
    places = [first, *(own for own in range(first + 1, last + 1) if not _are_same(timed[own - 1], timed[own]))]
    if first and last - first > 2 and len(places) > 1:
        return first, places[1], last
    one, two, three = (timed[first + offset] for offset in range(3))
    if _add_up(one, three, two):
        return first, first + 1, last
    is_index = are_counted(columns[first]) and all(map(le, two, three)) and two != three
    if _add_up(one, two, three) and not is_index:
        return first, first + 2, last
    if last > first + 2 and _add_up(two, timed[first + 3], three):
        return first + 1, first + 2, last
    may_be_names = all(map(str.isdigit, columns[first + 2]))
    can_end = all(map(le, one, two))
    if is_index and len(one) > 1 and not (may_be_names and can_end and len(set(three)) < len(three)):
        return first + 1, first + 2, last
    # The index of a table that was filtered has gaps. A confidence is at most 1.
    has_gaps = all(map(str.isdigit, columns[first])) and not repeats(columns[first]) and all(map(le, two, three))
    if not (is_index or "," in marks if may_be_names else has_gaps and max(three) > 1):
        return first, first + 1, first + 1 if may_be_names and not first else last
    names = columns[first + (2 if may_be_names else 3)]
    readings = {
        "start,end,name" if may_be_names else "start,end,_,name": f"starts at {one[0]:g} s and gives {some(names)}",
        "_,start,end,name": f"starts at {two[0]:g} s and gives {some(columns[first + 3])}",
    }
    decimal = "; if its commas are decimal, save it with semicolons between the cells" * ("," in marks)
    raise LabelError(f"{undecided('it has no headings, and more numbers than a start and an end', readings)}{decimal}")


def _are_same(one: list[float], other: list[float]) -> bool:
    return any(all(abs(a - b * unit) < 1e-3 for a, b in zip(one, other, strict=True)) for unit in (1, 1e-3))


def _add_up(starts: list[float], lengths: list[float], stops: list[float]) -> bool:
    return all(
        abs(start + length - stop) < _ROUNDING for start, length, stop in zip(starts, lengths, stops, strict=True)
    )


def _rows(lines: Sequence[str]) -> Iterator[tuple[Row, str]]:
    """Each with its delimiter. Titles may stand above."""
    started = False
    for place, line in enumerate((line.strip() for line in lines), start=1):
        if NO_LABEL.match(line):
            continue
        if found := _cells(line):
            started = True
            yield Row(place, found[0]), found[1]
        elif started or HOLDS_A_TIME.search(line):
            raise _no_label(place, lines)


def _cells(line: str) -> tuple[list[str], str] | None:
    """Audacity quotes nothing, so between tabs a quote is part of the name, unless the times have them too."""
    tabbed = [cell.strip() for cell in line.split("\t")]
    splits = [(tabbed, "\t"), *((split(line, mark), mark) for mark in "\t;"), (line.split(), " ")]
    splits += [(split(line, mark), mark) for mark in ",|"]
    if fitting := [own for own in splits if _first_time(own[0]) == 0]:
        return fitting[0]
    # Old versions give a point label only one time.
    if len(tabbed) == 2 and parse_seconds(tabbed[0]) is not None and not re.match(r"[\d\s]", line.split("\t")[1]):
        return [tabbed[0], *tabbed], "\t"
    # Between spaces, a title such as `Take 2 2024` would pass.
    return next((own for own in splits if _first_time(own[0]) and (own[1] != " " or _is_spaced_row(own[0]))), None)


def _is_spaced_row(cells: list[str]) -> bool:
    return _first_time(cells) == 1 and not all(map(str.isdigit, cells[1:3]))


def _first_time(cells: list[str]) -> int | None:
    """The place of the first of two times in a row."""
    are_times = [parse_seconds(cell) is not None for cell in cells]
    return next((place for place, pair in enumerate(pairwise(are_times)) if all(pair)), None)


def _no_label(place: int, lines: Sequence[str]) -> LabelError:
    return LabelError(
        f"line {place}: expected a start and an end, in seconds or as h:mm:ss, then a name, "
        f"not {lines[place - 1].strip()!r:.80}"
    )

"""The formats with a label on each line: Audacity's export, and RTTM."""

import csv
import re
import unicodedata
from collections.abc import Iterator

from sepcore.audio.labels.label import NUMBER, Label, LabelError, number

_TIME = re.compile(NUMBER)
# What Audacity writes after a label that has a frequency range, and comments, which a spreadsheet's #REF! is not.
_NO_LABEL = re.compile(r'"?\\|#(?![A-Z/0]+[!?]?\t)|sep=.$|[\s,;"]*$')
# Unlike a heading, such as `Labels of 2024-05-01`.
_HOLDS_A_TIME = re.compile(r'^"?[-+]?[\d.,:]+"?(?:[\t,;]| +"?\d)|(?:^|[\t;])"?[\d.,:]*\d"?[\t;]')
_SPEAKER = re.compile(
    rf"SPEAKER\s+(?P<recording>.+?)\s+\S+\s+(?P<start>{NUMBER})\s+(?P<length>{NUMBER})\s+(?!{NUMBER}\s)\S+\s+\S+"
    rf"\s+(?P<name>.+?)(?:\s+{NUMBER}\s+<NA>(?!\s+<NA>).*|\s+<NA>.*|\s+{NUMBER})?",
    re.IGNORECASE,
)
_SPEAKER_LINE = re.compile(r"SPEAKER\s", re.IGNORECASE)
_RTTM_LINE = re.compile(r"^[^\S\n]*(SPEAKER|SPKR-INFO)\s.*\d", re.IGNORECASE | re.MULTILINE)


def is_rttm(text: str) -> bool:
    return bool(_RTTM_LINE.search(text))


def rttm_labels(text: str) -> Iterator[Label]:
    """Lines of other types describe words and metadata."""
    for place, line in _lines(text):
        if _SPEAKER_LINE.match(line):
            if not (found := _SPEAKER.fullmatch(line)):
                raise LabelError(
                    f"line {place}: expected `SPEAKER file 1 start length <NA> <NA> name`, not {line!r:.80}"
                )
            start, name = number(found["start"]), found["name"]
            stop = round(start + number(found["length"]), 9)
            yield _forwards(Label("" if name.upper() == "<NA>" else name, start, stop, found["recording"]), place)


def audacity_labels(text: str) -> Iterator[Label]:
    """Also as a spreadsheet saves them: with other separators, quotes, and headings above."""
    started = False
    for place, line in _lines(text):
        if _NO_LABEL.match(line):
            continue
        if label := _audacity_label(line):
            started = True
            yield _forwards(label, place)
        elif started or _HOLDS_A_TIME.search(line):
            raise LabelError(f"line {place}: expected a start and an end in seconds, then a name, not {line!r:.80}")


def _audacity_label(line: str) -> Label | None:
    for cells in _readings(line):
        start, stop, name, *_ = [*(cell.strip() for cell in cells), "", ""]
        start, stop = (unicodedata.normalize("NFKC", time) for time in (start, stop))
        if _TIME.fullmatch(start) and _TIME.fullmatch(stop):
            return Label(name, number(start), number(stop))
    # Old versions give a point label only one time.
    start, *rest = line.split("\t")
    if _TIME.fullmatch(start) and len(rest) == 1 and not re.match(r"[\d\s]", rest[0]):
        return Label(rest[0], number(start), number(start))
    return None


def _readings(line: str) -> Iterator[list[str]]:
    """Audacity quotes nothing, so between tabs a quote is part of the name, unless the times have them too."""
    yield line.split("\t")
    yield from (next(csv.reader([line], delimiter=mark, skipinitialspace=True)) for mark in "\t;")
    yield line.split(None, 2)
    cells = next(csv.reader([line], skipinitialspace=True))
    # In `1,5,3,25,name`, the commas could be decimal.
    if len(cells) < 4 or not (cells[2].isdigit() and cells[3]):
        yield cells


def _lines(text: str) -> Iterator[tuple[int, str]]:
    return enumerate((line.strip() for line in text.split("\n")), start=1)


def _forwards(label: Label, place: int) -> Label:
    if label.stop < label.start:
        raise LabelError(f"line {place}: the label ends at {label.stop:g} s, before its start at {label.start:g} s")
    return label

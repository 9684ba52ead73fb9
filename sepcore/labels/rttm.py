"""RTTM, which diarisers write. Against its definition, names of recordings and speakers may hold spaces."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

from sepcore.labels.label import Label, LabelError, forwards
from sepcore.labels.wording import SPEAKERS, is_called
from sepcore.limits import MAX_SOURCES
from sepcore.times import NUMBER, parse_number

_NUMBER = re.compile(NUMBER)
_UNSET = "<NA>"
# Unlike a table's row that starts with the name `Speaker 1`.
_RTTM_LINE = re.compile(
    r"\s*(?:(?i:SPEAKER|SPKR-INFO)\s.*(?i:<NA>)|SPEAKER\s++(?!\w+[\t,;][\d.,:]+[\t,;][\d.,:]+).*\d)"
)


def is_rttm(lines: Sequence[str]) -> bool:
    return any(map(_RTTM_LINE.match, lines))


def rttm_labels(lines: Sequence[str]) -> list[Label]:
    rows = list(_rows(lines))
    tails = [tail for _, tail in rows]
    # A whole number is the confidence only if every line has that field, and it does not tell the speakers apart.
    least = min((len(list(takewhile(_is_value, reversed(tail[1:])))) for tail in tails), default=0)
    names, numbered = ([_name(tail, count) for tail in tails] for count in (least, min(least, 2) - 1))
    if len(set(names)) == 1 and len(set(numbered)) <= MAX_SOURCES:
        names = numbered if len(set(numbered)) > 1 or is_called(SPEAKERS, names[0]) else names
    return [label._replace(name=name) for (label, _), name in zip(rows, names, strict=True)]


def _rows(lines: Sequence[str]) -> Iterator[tuple[Label, list[str]]]:
    """Each with its fields from the name on. Lines of other types describe words and metadata."""
    for place, line in enumerate(lines, start=1):
        kind, *fields = line.split() or [""]
        if kind.upper() != "SPEAKER" or not fields:
            continue
        numeric = [bool(_NUMBER.fullmatch(field)) for field in fields]
        at = next((at for at in range(2, len(fields) - 4) if numeric[at : at + 3] == [True, True, False]), None)
        if at is None:
            raise LabelError(
                f"line {place}: expected `SPEAKER file 1 start length <NA> <NA> name`, not {line.strip()!r:.80}"
            )
        start, length = map(parse_number, fields[at : at + 2])
        yield forwards(Label("", start, round(start + length, 9), " ".join(fields[: at - 1])), place), fields[at + 4 :]


def _is_value(field: str) -> bool:
    return field.upper() == _UNSET or bool(_NUMBER.fullmatch(field))


def _name(tail: list[str], whole_numbers: int) -> str:
    """The confidence and the look-ahead follow it, or are left out. Only the last few may be `whole_numbers`."""
    words = list(takewhile(lambda field: field.upper() != _UNSET, tail))
    for from_end in range(sum(map(_is_value, tail[len(words) :])), 2):
        if len(words) > 1 and _is_value(words[-1]) and (from_end < whole_numbers or not words[-1].isdigit()):
            words.pop()
    return " ".join(words)


def rttm_text(labels: Iterable[Label]) -> str:
    """The format has no room for a space in a name."""

    def word(name: str) -> str:
        return "_".join(name.split()) or "_"

    return "".join(
        f"SPEAKER {word(recording)} 1 {start:.3f} {stop - start:.3f} <NA> <NA> {word(name)} <NA> <NA>\n"
        for name, start, stop, recording in labels
    )

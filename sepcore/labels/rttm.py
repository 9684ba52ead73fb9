"""RTTM, which diarisers write, and UEM, which says where to score them. Names may hold spaces, against the standard."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from urllib.parse import quote, unquote

from sepcore.labels.label import Label, as_word, forwards, renamed, unexpected
from sepcore.labels.wording import SPEAKERS, is_called
from sepcore.limits import MAX_SOURCES
from sepcore.times import NUMBER, parse_number

_UNSET = "<NA>"
# Unlike a table's row that starts with the name `Speaker 1`.
_RTTM_LINE = re.compile(
    r"\s*(?:(?i:SPEAKER|SPKR-INFO)\s.*(?i:<NA>)|SPEAKER\s++(?!\w+[\t,;][\d.,:]+[\t,;][\d.,:]+).*\d)"
)
# The tail starts with the name, and holds no second turn and no mistyped `<NA>`.
_TURN = re.compile(
    rf"SPEAKER (?P<recording><NA>|(?:(?!<NA>).)+?) \S+ (?P<start>{NUMBER}) (?P<length>{NUMBER}) "
    rf"(?!{NUMBER} )(?P<orthography>\S+) \S+ (?!<NA>|.*\d <NA> <NA> \S|.*(?:\S<NA|\bNA(?<!<NA)>))(?P<tail>.+)",
    re.IGNORECASE,
)
# The standard's other types of line describe words and metadata.
_NO_TURN = re.compile(
    r"(?:SEGMENT|NOSCORE|NO_RT_METADATA|LEXEME|NON-LEX|NON-SPEECH|FILLER|EDIT|IP|SU|CB|A/P|SPKR-INFO) |[;#]|$",
    re.IGNORECASE,
)
_REGION = re.compile(rf"(.+) \S+ ({NUMBER}) ({NUMBER})")


def is_rttm(lines: Sequence[str]) -> bool:
    return any(map(_RTTM_LINE.match, lines))


def rttm_labels(lines: Sequence[str]) -> list[Label]:
    """Return a label for each `SPEAKER` line."""
    labels, tails, full_names = [], [], {}
    for label, turn in _turns(lines):
        labels.append(label)
        tails.append(turn["tail"].split())
        if " " in (full_name := unquote(turn["orthography"])):
            full_names[as_word(full_name)] = full_name
    # A whole number is the confidence only if every line has that field, and it does not tell the speakers apart.
    values = min((len(list(takewhile(_is_value, reversed(tail[1:])))) for tail in tails), default=0)
    names = [_name(tail, values) for tail in tails]
    numbered = [_name(tail, min(values, 2) - 1) for tail in tails]
    if len(set(names)) == 1 and (1 < len(set(numbered)) <= MAX_SOURCES or is_called(SPEAKERS, names[0])):
        names = numbered
    return renamed(labels, (full_names.get(name, name) for name in names))


def _turns(lines: Sequence[str]) -> Iterator[tuple[Label, re.Match[str]]]:
    has_started = False
    for number, line in enumerate(lines, start=1):
        line = " ".join(line.partition(";;")[0].split())
        if turn := _TURN.fullmatch(line):
            has_started, start = True, parse_number(turn["start"])
            stop = round(start + parse_number(turn["length"]), 9)
            yield forwards(Label("", start, stop, turn["recording"]), number), turn
        # A title or headings may stand above.
        elif not _NO_TURN.match(line) and (has_started or re.search(r"SPEAKER |<NA>|\d \d", line)):
            raise unexpected(number, line, "`SPEAKER file 1 start length <NA> <NA> name <NA> <NA>`")


def _is_value(field: str) -> bool:
    return field.upper() == _UNSET or bool(re.fullmatch(NUMBER, field))


def _name(tail: list[str], whole_numbers: int) -> str:
    """Strip the confidence and the look-ahead, if they follow the name. Only the last few may be `whole_numbers`."""
    words = list(takewhile(lambda field: field.upper() != _UNSET, tail))
    for from_end in range(len(tail) - len(words), 2):
        if len(words) > 1 and _is_value(words[-1]) and (from_end < whole_numbers or not words[-1].isdigit()):
            words.pop()
    return " ".join(words)


def rttm_text(labels: Iterable[Label]) -> str:
    """Write labels as RTTM. A name with spaces is also spelt out in the orthography field, which scorers ignore."""
    lines = []
    for name, start, stop, recording in labels:
        orthography = quote(name, safe="") if " " in name else _UNSET
        fields = f"{start:.3f} {stop - start:.3f} {orthography} <NA> {as_word(name)}"
        lines.append(f"SPEAKER {as_word(recording) or '_'} 1 {fields} <NA> <NA>\n")
    return "".join(lines)


def uem_regions(lines: Sequence[str]) -> Iterator[Label]:
    """Yield the regions to score, as labels with no name."""
    for number, line in enumerate(lines, start=1):
        if region := _REGION.fullmatch(text := " ".join(re.sub(r";;.*|^#.*", "", line).split())):
            yield forwards(Label("", parse_number(region[2]), parse_number(region[3]), region[1]), number)
        elif text:
            raise unexpected(number, line, "`file 1 start end`")

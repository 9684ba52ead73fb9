"""Praat's TextGrid. Its long and short forms hold the same texts and free-standing numbers; all else is comment."""

import re

from sepcore.labels.label import Label, LabelError
from sepcore.labels.tiers import Tier
from sepcore.times import NUMBER, parse_number

_TOKEN = re.compile(rf'"(?P<text>(?:[^"]|"")*+)"|!.*|\[[^\]\n]*\]|(?<![^\s=])(?P<number>{NUMBER})(?![^\s!])')
_HEADER = re.compile(r'ooTextFile[^\n]*\s+(?:Object class\s*=\s*)?"TextGrid"')


def is_textgrid(text: str) -> bool:
    return bool(_HEADER.search(text))


def textgrid_tiers(text: str) -> list[Tier]:
    header = _HEADER.search(text)
    assert header
    tokens = (found for found in _TOKEN.finditer(text, header.end()) if found.lastgroup)

    def take(kind: str) -> str:
        if not (found := next(tokens, None)):
            raise LabelError("the TextGrid is cut short; save it again in Praat")
        if found.lastgroup != kind:
            line = text.count("\n", 0, found.start()) + 1
            raise LabelError(f"line {line}: expected a {kind}, not {found[0]:.40}")
        return found[kind].replace('""', '"')

    def count() -> range:
        """It follows the start and end of what holds the counted things."""
        return range(int([parse_number(take("number")) for _ in range(3)][-1]))

    tiers = []
    for _ in count():
        has_intervals, name, labels = take("text") == "IntervalTier", take("text"), []
        for _ in count():
            start = parse_number(take("number"))
            stop = parse_number(take("number")) if has_intervals else start
            if stop < start:
                raise LabelError(f'an interval of "{name}" ends at {stop:g} s, before its start at {start:g} s')
            if (mark := take("text")).strip():
                labels.append(Label(mark, start, stop))
        tiers.append(Tier(name, labels))
    if next(tokens, None):
        raise LabelError("the TextGrid holds more intervals or tiers than it says; save it again in Praat")
    return tiers

"""Praat's TextGrid. Its long and short forms hold the same texts and free-standing numbers; all else is comment."""

import re
from collections.abc import Callable

from sepcore.audio.labels.label import NUMBER, Label, LabelError, number
from sepcore.limits import MAX_SOURCES

_TOKEN = re.compile(rf'"(?P<text>(?:[^"]|"")*+)"|!.*|\[[^\]\n]*\]|(?<![^\s=])(?P<number>{NUMBER})(?![^\s!])')
_HEADER = re.compile(r'ooTextFile[^\n]*\s+(?:Object class\s*=\s*)?"TextGrid"')
_WORDS_IN_A_PHRASE = 3


def is_textgrid(text: str) -> bool:
    return bool(_HEADER.search(text))


def textgrid_labels(text: str, warn: Callable[[str], None]) -> list[Label]:
    """An interval's text is its name, unless there is a tier for each source."""
    tiers = _tiers(text)
    texts = [label.name.strip() for _, labels in tiers for label in labels if label.stop > label.start]
    phrases = sum(len(own.split()) >= _WORDS_IN_A_PHRASE for own in set(texts))
    are_names = 1 < len(set(texts)) <= MAX_SOURCES and 2 * phrases <= len(texts)
    marked = [name for name, labels in tiers if any(label.stop > label.start for label in labels)]
    if are_names or len(set(marked)) < 2:
        return [label for _, labels in tiers for label in labels]
    warn(f"its intervals hold a transcript or one mark, so its tiers name the sources: {', '.join(marked)}")
    return [label._replace(name=name) for name, labels in tiers for label in labels]


def _tiers(text: str) -> list[tuple[str, list[Label]]]:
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
        return range(int([number(take("number")) for _ in range(3)][-1]))

    tiers = []
    for _ in count():
        has_intervals, name, labels = take("text") == "IntervalTier", take("text"), []
        for _ in count():
            start = number(take("number"))
            stop = number(take("number")) if has_intervals else start
            if stop < start:
                raise LabelError(f'an interval of "{name}" ends at {stop:g} s, before its start at {start:g} s')
            if (mark := take("text")).strip():
                labels.append(Label(mark, start, stop))
        tiers.append((name, labels))
    if next(tokens, None):
        raise LabelError("the TextGrid holds more intervals or tiers than it says; save it again in Praat")
    return tiers

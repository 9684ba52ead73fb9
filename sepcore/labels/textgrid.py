"""Praat's TextGrid in its long, short and chronological forms. All but texts and free-standing numbers is comment."""

import re
from collections import deque

from sepcore.labels.label import Label, LabelError, forwards, unexpected
from sepcore.labels.tiers import Tier
from sepcore.times import NUMBER, parse_number

_TOKEN = re.compile(rf'"(?P<text>(?:[^"]|"")*+)"|!.*|\[[^\]\n]*\]|(?<![^\s=])(?P<number>{NUMBER})(?![^\s!])|\n')
_HEADER = re.compile(r'ooTextFile[^\n]*\s+(?:Object class\s*=\s*)?"TextGrid"|"Praat chronological TextGrid text file"')


def is_textgrid(text: str) -> bool:
    return bool(_HEADER.search(text))


def textgrid_tiers(text: str) -> list[Tier]:
    """Return the tiers, less their empty intervals."""
    header = _HEADER.search(text)
    assert header
    tokens = _Tokens(text, header.end())
    is_chronological = "chronological" in header[0]
    tiers, have_intervals = [], []
    tokens.skip_span()
    for _ in range(int(tokens.number())):
        have_intervals.append(tokens.take("text") == "IntervalTier")
        tiers.append(Tier(tokens.take("text"), []))
        tokens.skip_span()
        for _ in range(0 if is_chronological else int(tokens.number())):
            tokens.add_label(tiers[-1], have_intervals[-1])
    while is_chronological and tokens.left:
        if (place := int(tokens.number()) - 1) not in range(len(tiers)):
            raise LabelError(f"line {tokens.line}: there is no tier {place + 1}")
        tokens.add_label(tiers[place], have_intervals[place])
    if tokens.left:
        raise LabelError("the TextGrid holds more intervals or tiers than it says; save it again in Praat")
    return tiers


class _Tokens:
    def __init__(self, text: str, start: int) -> None:
        self.left: deque[tuple[int, re.Match[str]]] = deque()
        self.line = text.count("\n", 0, start) + 1
        for token in _TOKEN.finditer(text, start):
            if token.lastgroup:
                self.left.append((self.line, token))
            self.line += token[0].count("\n")

    def take(self, kind: str) -> str:
        if not self.left:
            raise LabelError("the TextGrid is cut short; save it again in Praat")
        self.line, token = self.left.popleft()
        if token.lastgroup != kind:
            raise unexpected(self.line, token[0], f"a {kind}")
        return token[kind].replace('""', '"')

    def number(self) -> float:
        return parse_number(self.take("number"))

    def skip_span(self) -> None:
        self.take("number")
        self.take("number")

    def add_label(self, tier: Tier, is_interval: bool) -> None:
        start = self.number()
        stop = self.number() if is_interval else start
        label = forwards(Label(self.take("text").strip(), start, stop), self.line)
        if label.name:
            tier.labels.append(label)

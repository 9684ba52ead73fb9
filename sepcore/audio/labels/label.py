"""Labels, and where each labelled source is alone."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from sepcore.names import folded

# With a decimal point or comma.
NUMBER = r"[-+\u2212]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,2})?"
# Labels are not placed more exactly than this, so a shorter piece beside an overlap may well hold both sources.
_SHORTEST_REMNANT = 0.1


class Label(NamedTuple):
    """In seconds. `recording` is the one that the file names for it, if any."""

    name: str
    start: float
    stop: float
    recording: str = ""


class LabelError(Exception):
    """The message starts with the line, if there is one to name."""


def number(text: str) -> float:
    value = float(text.replace(",", ".").replace("\u2212", "-"))
    if abs(value) > 1e12:
        raise LabelError(f"{text:.40} is too large for a time in seconds")
    return value


def spellings(names: Iterable[str]) -> dict[str, str]:
    """The first spelling of each name. `Voice` and `voice` would be one stem on macOS."""
    first: dict[str, str] = {}
    return {name: first.setdefault(folded(name), name) for name in names}


def solo_segments(labels: Sequence[Label]) -> dict[str, list[tuple[float, float]]]:
    """By name, in the labels' order. Labels of one name that touch are joined."""
    changes: dict[float, Counter[str]] = defaultdict(Counter)
    for label in labels:
        changes[label.start][label.name] += 1
        changes[label.stop][label.name] -= 1
    solos: dict[str, list[tuple[float, float]]] = {label.name: [] for label in labels}
    sounding: Counter[str] = Counter()
    overlap_edges = set()
    for start, stop in pairwise(sorted(changes)):
        sounding += changes[start]
        if len(sounding) > 1:
            overlap_edges |= {start, stop}
        elif sounding:
            own = solos[next(iter(sounding))]
            own.append((own.pop()[0] if own and own[-1][1] == start else start, stop))
    return {
        name: [ends for ends in own if ends[1] - ends[0] >= _SHORTEST_REMNANT or overlap_edges.isdisjoint(ends)]
        for name, own in solos.items()
    }

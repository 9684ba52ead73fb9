"""Labels, their times, and where each labelled source is alone."""

import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sepcore.names import folded

_NAMES_SHOWN = 4
# Labels are not placed more exactly than this, so a shorter piece beside an overlap may well hold both sources.
_SHORTEST_REMNANT = 0.1

Warn = Callable[[str], None]


class Label(NamedTuple):
    """In seconds. `recording` is the one that the file names for it, if any."""

    name: str
    start: float
    stop: float
    recording: str = ""


class LabelError(Exception):
    """The message starts with the line, if there is one to name."""


def forwards(label: Label, line: int, mend: str = "") -> Label:
    if label.stop < label.start:
        raise LabelError(
            f"line {line}: the label ends at {label.stop:g} s, before its start at {label.start:g} s{mend}"
        )
    return label


def how_to_choose(reading: str) -> str:
    return f"--labels-as {shlex.quote(reading)} (`labels_as` in a config and in read_labels)"


def undecided(cause: str, readings: Mapping[str, str]) -> LabelError:
    """`readings` has what each value of `labels_as` would give."""
    listed = "; ".join(f"`{reading}` {effect}" for reading, effect in readings.items())
    return LabelError(f"{cause}: {listed}. Choose, as in {how_to_choose(next(iter(readings)))}")


def some(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(filter(None, names)))
    return ", ".join(f'"{name:.40}"' for name in distinct[:_NAMES_SHOWN]) + ", ..." * (len(distinct) > _NAMES_SHOWN)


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

"""Labels, their times, and where each labelled source is alone."""

import re
import shlex
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sepcore.names import folded

# With a decimal point or comma.
NUMBER = r"[-+\u2212]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,2})?"
_AMOUNT = re.compile(rf"({NUMBER}) ?(ms|s|secs?|seconds)?")
# pandas writes a duration with its days.
_CLOCK = re.compile(r"(?:(\d{1,3}) days? )?(?:(\d{1,6}):)?(\d{1,6}):(\d\d?(?:[.,]\d+)?)")
# A comma or point groups thousands only beside a decimal mark of the other kind.
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?P<mark>[ ,.'])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+")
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


def number(text: str) -> float:
    value = float(text.replace(",", ".").replace("\u2212", "-"))
    if abs(value) > 1e12:
        raise LabelError(f"{text:.40} is too large for a time in seconds")
    return value


def seconds(text: str, unit: float = 1.0) -> float | None:
    """None if it is no time. A bare number counts in `unit`, which is in seconds."""
    text = unicodedata.normalize("NFKC", text).strip().removeprefix("'")
    if found := _CLOCK.fullmatch(text):
        days, hours, minutes, rest = (number(part or "0") for part in found.groups())
        is_valid = rest <= 60 and (minutes < 60 or not found[2])
        return round(86400 * days + 3600 * hours + 60 * minutes + rest, 9) if is_valid else None
    if found := _THOUSANDS.fullmatch(text):
        text = text.replace(found["mark"], "")
    if not (found := _AMOUNT.fullmatch(text)):
        return None
    unit = {None: unit, "ms": 1e-3}.get(found[2], 1.0)
    return number(found[1]) if unit == 1 else round(number(found[1]) * unit, 9)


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

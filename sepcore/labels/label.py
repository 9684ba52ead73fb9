"""Labels, the errors that reading them gives, and where each labelled source is alone."""

import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sepcore.audio.kinds import AUDIO_SUFFIXES
from sepcore.names import folded

# The reading that takes everything marked for one source, and that source's name.
SPEECH = "speech"
# What diarisers write for audio that had no name.
_NO_RECORDING = ("<NA>", "_", "waveform", "stream", "stdin")
_NAMES_SHOWN = 4
# Labels are not placed more exactly than this, so a shorter piece beside an overlap may well hold both sources.
_SHORTEST_REMNANT = 0.1

Warn = Callable[[str], None]


class Label(NamedTuple):
    """A named segment, in seconds. `recording` is the one that the file names for it, if any."""

    name: str
    start: float
    stop: float
    recording: str = ""


class LabelError(Exception):
    """A label file cannot be read. The message starts with the line, if there is one to name."""


def unexpected(number: int, line: str, expected: str) -> LabelError:
    """Return the error for a line that is not in the `expected` form."""
    return LabelError(f"line {number}: expected {expected}, not {line.strip()!r:.80}")


def forwards(label: Label, line: int, advice: str = "") -> Label:
    """Return the label, or refuse it if it ends before it starts."""
    if label.stop < label.start:
        raise LabelError(
            f"line {line}: the label ends at {label.stop:g} s, before its start at {label.start:g} s{advice}"
        )
    return label


def renamed(labels: Iterable[Label], names: Iterable[str]) -> list[Label]:
    """Give each label the next of `names`."""
    return [label._replace(name=name) for label, name in zip(labels, names, strict=False)]


def how_to_choose(reading: str) -> str:
    return f"--labels-as {shlex.quote(reading)} (`labels_as` in a config and in read_labels)"


def undecided(cause: str, readings: Mapping[str, Iterable[str]]) -> LabelError:
    """Return the error that asks the user to choose. `readings` has the names that each value of `labels_as` gives."""
    listed = "; ".join(f"`{reading}` gives {some(names) or 'nothing'}" for reading, names in readings.items())
    return LabelError(f"{cause}: {listed}. Choose, as in {how_to_choose(next(iter(readings)))}")


def some(names: Iterable[str]) -> str:
    """List the first few distinct names, for a message."""
    distinct = list(dict.fromkeys(filter(None, names)))
    shown = ", ".join(f'"{name:.40}"' for name in distinct[:_NAMES_SHOWN])
    return f"{shown}, ..." if len(distinct) > _NAMES_SHOWN else shown


def as_word(name: str) -> str:
    """Write a name with underscores for its spaces, as RTTM and UEM need."""
    return "_".join(name.split())


def spellings(names: Iterable[str]) -> dict[str, str]:
    """Map each name to its first spelling. `Mia Wong`, `mia wong` and `Mia_Wong` are one source."""
    first: dict[str, str] = {}
    return {name: first.setdefault(folded(as_word(name)), name) for name in names}


def recording_key(name: str) -> str:
    """Reduce a recording's path or name to what all label files have in common: `a/My call.flac` to `my_call`."""
    name = folded(as_word(re.split(r"[/\\]", name)[-1]))
    stem, _, suffix = name.rpartition(".")
    return stem if stem and f".{suffix}" in AUDIO_SUFFIXES else name


def by_named_recording(labels: Iterable[Label]) -> dict[str, list[Label]]:
    """Group labels by the recording that they name. Those that name none come under the empty name."""
    groups = defaultdict(list)
    for label in labels:
        groups[label.recording].append(label)
    if len(groups) == 1 and not groups.keys().isdisjoint(_NO_RECORDING):
        return {"": groups.popitem()[1]}
    return dict(groups)


def solo_segments(labels: Sequence[Label]) -> dict[str, list[tuple[float, float]]]:
    """Find where each source is alone, by name in the labels' order. Labels of one name that touch are joined."""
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
            segments = solos[next(iter(sounding))]
            if segments and segments[-1][1] == start:
                start = segments.pop()[0]
            segments.append((start, stop))
    return {
        name: [ends for ends in segments if ends[1] - ends[0] >= _SHORTEST_REMNANT or overlap_edges.isdisjoint(ends)]
        for name, segments in solos.items()
    }

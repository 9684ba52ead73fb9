"""From a set's label files to examples: segments of its recordings."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from sepcore.audio.segments import Segment, length_text
from sepcore.errors import SepcoreError
from sepcore.labels.files import read_label_file
from sepcore.labels.label import Label, solo_segments, some, spellings
from sepcore.limits import MAX_SOURCES
from sepcore.names import folded
from sepcore.stage.inputs import InputFile, Inventory, cut


def labels_by_recording(
    paths: Sequence[str],
    recordings: Sequence[InputFile],
    sources: Iterable[str],
    inventory: Inventory,
    warn: Callable[..., None],
    reading: str | None = None,
) -> dict[str, list[Label]]:
    """A label keeps the spelling of one of `sources` that has its name.

    `warn` takes a text, and the `path` that it is about, if any.
    """
    by_recording: dict[str, list[Label]] = defaultdict(list)
    files = {file.path: file for file in recordings}
    for path in paths:
        read = read_label_file(path, partial(warn, path=path), reading)
        for recording, labels in _matched(path, read, list(files)).items():
            _require_inside(path, labels, files[recording], inventory)
            by_recording[recording] += labels
    names = list(dict.fromkeys(label.name for labels in by_recording.values() for label in labels))
    spelt = spellings([*sources, *names])
    for name in (name for name in names if spelt[name] != name):
        warn(f'the label "{name}" is taken for "{spelt[name]}"')
    if (count := len({spelt[name] for name in names})) > MAX_SOURCES:
        raise SepcoreError(
            f"the labels have {count} names, such as {some(names)}, and the limit is {MAX_SOURCES} sources; "
            "give all segments of a source one name"
        )
    return {path: [label._replace(name=spelt[label.name]) for label in own] for path, own in by_recording.items()}


def labelled_examples(
    by_recording: Mapping[str, Sequence[Label]],
    recordings: Sequence[InputFile],
    inventory: Inventory,
    warn: Callable[[str], None],
) -> dict[str, list[InputFile]]:
    """By name, in the labels' order."""
    files, examples = {file.path: file for file in recordings}, dict[str, list[InputFile]]()
    for recording, labels in by_recording.items():
        for name, solos in solo_segments(labels).items():
            examples.setdefault(name, [])
            examples[name] += filter(None, (_example(files[recording], *ends, inventory) for ends in solos))
    if not any(examples.values()):
        raise SepcoreError("the labels overlap throughout; label segments in which a source is alone")
    for name in (name for name, own in examples.items() if not own):
        warn(f'"{name}" is never alone, so the labels give no examples of it')
    return examples


def _matched(path: str, labels: list[Label], recordings: list[str]) -> dict[str, list[Label]]:
    """The labels of each recording: the only one, or else the one that they or their file are named after."""
    groups = defaultdict(list)
    for label in labels:
        groups[label.recording].append(label)
    if len(groups) == len(recordings) == 1:
        return {recordings[0]: labels}
    by_name = defaultdict(list)
    for recording in recordings:
        for name in {_loose(Path(recording).stem), _loose(Path(recording).name)}:
            by_name[name].append(recording)
    matched: dict[str, list[Label]] = {}
    for name, own in groups.items():
        found = by_name.get(_loose(os.path.basename(name))) or by_name[_loose(Path(path).stem)] * (len(groups) == 1)
        if len(found) > 1:
            raise SepcoreError(f"{path}: fits both {found[0]} and {found[1]}; rename one")
        matched |= {recording: matched.get(recording, []) + own for recording in found}
    if not matched:
        mend = f"it labels {some(list(groups))}" if len(groups) > 1 else "name it as its recording is named"
        raise SepcoreError(f"{path}: cannot tell which recording it belongs to; {mend}")
    return matched


def _loose(name: str) -> str:
    """RTTM has no room for a space in a name."""
    return folded(name).replace(" ", "_")


def _require_inside(path: str, labels: list[Label], file: InputFile, inventory: Inventory) -> None:
    last = max(labels, key=lambda label: label.start)
    if last.start >= (length := inventory.seconds_up_to(file, last.stop)):
        raise SepcoreError(
            f'{path}: "{last.name}" starts at {length_text(last.start)}, but {file.path} is {length_text(length)} '
            "long; are these its labels?"
        )


def _example(file: InputFile, start: float, stop: float, inventory: Inventory) -> InputFile | None:
    """Editors and diarisers let a label run past the end."""
    length = inventory.seconds_up_to(file, stop)
    if round(min(stop, length) * file.rate) <= round(start * file.rate):
        return None
    return cut(file, Segment(start, stop if stop < length else None), inventory)


def found_sources(examples: Mapping[str, Sequence[InputFile]]) -> str:
    lengths = (f'"{name}" for {sum(file.seconds for file in files):,.1f} s' for name, files in examples.items())
    return f"found {', '.join(lengths)}, not counting overlaps"

"""From a set's label files to examples: segments of its recordings."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path

from sepcore.audio.segments import Segment, length_text
from sepcore.errors import SepcoreError
from sepcore.labels.files import read_label_file
from sepcore.labels.label import Label, as_word, by_named_recording, recording_key, solo_segments, some, spellings
from sepcore.limits import MAX_SOURCES
from sepcore.paths import UNNAMED_RECORDING
from sepcore.stage.inputs import InputFile, Inventory, cut


def labels_by_recording(
    paths: Sequence[str],
    recordings: Sequence[InputFile],
    sources: Iterable[str],
    inventory: Inventory,
    warn: Callable[..., None],
    reading: str | None = None,
) -> dict[str, list[Label]]:
    """Read label files, and return the labels by their recording's path, spelt as any of `sources` that they name.

    `warn` takes a text, and the `path` that it is about, if any.
    """
    by_recording: dict[str, list[Label]] = defaultdict(list)
    files = {file.path: file for file in recordings}
    for path in paths:
        warn_of_file = partial(warn, path=path)
        read = read_label_file(path, warn_of_file, reading)
        for recording, labels in _matched(path, read, list(files), warn_of_file).items():
            _require_inside(path, labels, files[recording], inventory)
            by_recording[recording] += labels
    names = list(dict.fromkeys(label.name for labels in by_recording.values() for label in labels))
    given = {source: source for source in sources}
    spelt = spellings([*given, *names]) | given
    for name in (name for name in names if as_word(spelt[name]) != as_word(name)):
        warn(f'the label "{name}" is taken for "{spelt[name]}"')
    if (count := len({spelt[name] for name in names})) > MAX_SOURCES:
        raise SepcoreError(
            f"the labels have {count} names, such as {some(names)}, and the limit is {MAX_SOURCES} sources; "
            "give all segments of a source one name"
        )
    return {path: [label._replace(name=spelt[label.name]) for label in labels] for path, labels in by_recording.items()}


def labelled_examples(
    by_recording: Mapping[str, Sequence[Label]],
    recordings: Sequence[InputFile],
    inventory: Inventory,
    warn: Callable[[str], None],
) -> dict[str, list[InputFile]]:
    """Return the segments in which each source is alone, by name in the labels' order."""
    files, examples = {file.path: file for file in recordings}, dict[str, list[InputFile]]()
    for recording, labels in by_recording.items():
        for name, solos in solo_segments(labels).items():
            examples.setdefault(name, [])
            examples[name] += filter(None, (_example(files[recording], *ends, inventory) for ends in solos))
    if not any(examples.values()):
        raise SepcoreError("the labels overlap throughout; label segments in which a source is alone")
    for name in (name for name, segments in examples.items() if not segments):
        warn(f'"{name}" is never alone, so the labels give no examples of it')
    return examples


def _matched(
    path: str, labels: list[Label], recordings: list[str], warn: Callable[[str], None]
) -> dict[str, list[Label]]:
    """Return each recording's labels: those that name it, or that name none in a file that is named after it."""
    groups = by_named_recording(labels)
    if len(groups) == len(recordings) == 1 and ("" in groups or Path(recordings[0]).name == UNNAMED_RECORDING):
        return {recordings[0]: labels}
    by_key = defaultdict(list)
    for recording in recordings:
        for key in {recording_key(recording), recording_key(Path(recording).stem)}:
            by_key[key].append(recording)
    matched: dict[str, list[Label]] = defaultdict(list)
    strays = []
    for name, group in groups.items():
        found = by_key[recording_key(group[0].recording)] or by_key[recording_key(name or Path(path).stem)]
        # `take.wav` tells that recording from `take.mp3`.
        found = [recording for recording in found if Path(recording).name == Path(name).name] or found
        if len(found) > 1:
            raise SepcoreError(f"{path}: fits both {found[0]} and {found[1]}; rename one")
        if found:
            matched[found[0]] += group
        else:
            strays += group
    if list(groups) == [""] and not matched:
        raise SepcoreError(f"{path}: cannot tell which recording it belongs to; name it as its recording is named")
    if not matched:
        raise SepcoreError(
            f"{path}: it labels {some(groups)}, and not {some(Path(name).stem for name in recordings)}; "
            "if these are the right labels, correct the recording's name in them"
        )
    if strays:
        others = some(label.recording for label in strays) or "no recording"
        warn(f"{path}: {len(strays)} label(s) of {others} are left out, the first of them at {strays[0].start:g} s")
    return matched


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
    """Describe how the labels were read, for the user to check."""
    lengths = (f'"{name}" for {sum(file.seconds for file in files):,.1f} s' for name, files in examples.items())
    return f"found {', '.join(lengths)}, not counting overlaps"

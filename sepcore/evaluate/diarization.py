"""The diarization error rate, by pyannote.metrics, of methods that find who speaks when."""

import csv
import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sepcore.audio.labels.files import read_label_file
from sepcore.errors import SepcoreError, errors_at
from sepcore.evaluate.columns import as_text
from sepcore.evaluate.datasets import Case
from sepcore.names import listed
from sepcore.paths import RESULTS
from sepcore.stage.inputs import Inventory
from sepcore.store.cache import read_index
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of
from sepcore.store.ledger import Output
from sepcore.store.manifest import Manifest, MethodEntry, SetEntry

# pyannote's names for the seconds of speech and of each kind of error, and ours.
_PARTS = {"total": "speech", "missed detection": "missed", "false alarm": "false_alarm", "confusion": "confusion"}


def reference_turns(path: str, cases: Sequence[Case], inventory: Inventory, where: str) -> dict[str, list[Any]]:
    """By item's id, from a folder with a label file named as each item, or one file that names them."""
    if not (find_spec("pyannote") and find_spec("pyannote.metrics")):
        raise SepcoreError('needs an optional extra; in the checkout, pip install ".[der]"', at=where)
    names = {name: case.id for case in cases for name in (os.path.basename(case.paired_as), case.name)}
    is_folder, turns = os.path.isdir(path), dict[str, list[Any]]()
    with errors_at(where):
        for file in sorted(own for own in Path(path).iterdir() if own.stem in names) if is_folder else [Path(path)]:
            inventory.file(str(file), is_audio=False)
            for name, start, stop, recording in read_label_file(str(file), lambda _: None, None):
                if item := names.get(file.stem if is_folder else recording or file.stem):
                    turns.setdefault(item, []).append([name, start, stop])
    if missing := [case.name for case in cases if case.id not in turns]:
        raise SepcoreError(f"{path} has no labels of {listed(missing)}", at=where)
    return turns


def diarization_outputs(manifest: Manifest) -> list[Output]:
    pairs = [
        (entry, method) for entry in manifest.sets for method in entry.methods if entry.turns and method.turns_file
    ]
    facts = [
        [entry.name, entry.turns, [item.name for item in entry.items], own.name, own.stems] for entry, own in pairs
    ]
    origin, reads = digest_of([code_digest(__name__), facts]), [path for _, method in pairs for path in method.stems]
    output = Output("publish_diarization", str(RESULTS / "diarization.csv"), origin, reads, partial(_write, pairs))
    return [output] * bool(pairs)


def _write(pairs: Iterable[tuple[SetEntry, MethodEntry]], path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["set", "method", "item", "der", *(f"{name}_seconds" for name in _PARTS.values())])
        for entry, method in pairs:
            for item, (speech, *errors) in _errors(entry, method):
                figures = (sum(errors) / speech, speech, *errors)
                table.writerow([*map(as_text, (entry.name, method.name, item)), *(f"{own:.6g}" for own in figures)])


def _errors(entry: SetEntry, method: MethodEntry) -> Iterator[tuple[str, list[float]]]:
    """Each item's seconds, and then the set's under an empty name. Overlaps count, and there is no collar."""
    from pyannote.core import Annotation, Segment, Timeline
    from pyannote.metrics.diarization import DiarizationErrorRate

    def annotation(turns: Iterable[Any]) -> Annotation:
        made = Annotation()
        for track, (speaker, start, stop) in enumerate(turns):
            made[Segment(start, stop), track] = str(speaker)
        return made.support()

    metric, indexes = DiarizationErrorRate(), [read_index(path)["items"] for path in method.stems]
    for item in entry.items:
        # A method that failed has missed all the speech.
        reference, found = entry.turns[item.id], indexes[item.shard][item.id].get("turns", [])
        whole = Timeline([Segment(0, max(stop for *_, stop in (*reference, *found)))])
        parts = metric(annotation(reference), annotation(found), uem=whole, detailed=True)
        yield item.name, [parts[name] for name in _PARTS]
    yield "", [metric[name] for name in _PARTS]

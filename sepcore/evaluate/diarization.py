"""The diarization error rate, by pyannote.metrics, of methods that find who speaks when."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from sepcore.evaluate.columns import as_text
from sepcore.paths import RESULTS
from sepcore.store.cache import read_index
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of, write_csv
from sepcore.store.ledger import Output
from sepcore.store.manifest import Manifest, MethodEntry, SetEntry

# pyannote's names for the seconds of speech and of each kind of error, and ours.
_PARTS = {"total": "speech", "missed detection": "missed", "false alarm": "false_alarm", "confusion": "confusion"}


def diarization_outputs(manifest: Manifest) -> list[Output]:
    """Return `diarization.csv`, if any method finds turns in a set that has labels."""
    pairs = [
        (entry, method) for entry in manifest.sets for method in entry.methods if entry.turns and method.turns_file
    ]
    facts = [
        [entry.name, entry.turns, [item.name for item in entry.items], method.name, method.stems]
        for entry, method in pairs
    ]
    origin, reads = digest_of([code_digest(__name__), facts]), [path for _, method in pairs for path in method.stems]
    output = Output("publish_diarization", str(RESULTS / "diarization.csv"), origin, reads, partial(_write, pairs))
    return [output] if pairs else []


def _write(pairs: Iterable[tuple[SetEntry, MethodEntry]], path: Path) -> None:
    table = [["set", "method", "item", "der", *(f"{name}_seconds" for name in _PARTS.values())]]
    for entry, method in pairs:
        for item, (speech, *errors) in _errors(entry, method):
            rate = f"{sum(errors) / speech:.6g}" if speech else ""  # A UEM may leave no speech to score.
            names = map(as_text, (entry.name, method.name, item))
            table.append([*names, rate, *(f"{seconds:.6g}" for seconds in (speech, *errors))])
    write_csv(path, table)


def _errors(entry: SetEntry, method: MethodEntry) -> Iterator[tuple[str, list[float]]]:
    """Yield each item's seconds, and then the set's under an empty name. Overlaps count, and there is no collar."""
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
        (reference, regions), found = entry.turns[item.id], indexes[item.shard][item.id].get("turns", [])
        regions = regions or [(0, max(stop for *_, stop in (*reference, *found)))]
        scored = Timeline([Segment(*region) for region in regions]).support()
        parts = metric(annotation(reference), annotation(found), uem=scored, detailed=True)
        yield item.name, [parts[name] for name in _PARTS]
    yield "", [metric[name] for name in _PARTS]

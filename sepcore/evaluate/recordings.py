"""recordings.csv: a row for each recording, by which to find those that need a listen. It imports no numerics."""

import math
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from sepcore.errors import ERROR
from sepcore.evaluate.columns import as_text
from sepcore.evaluate.edited_table import COLUMNS, STEM_SUFFIXES, Cells, merge, presumed_cells, read_table
from sepcore.paths import RESULTS
from sepcore.store.cache import read_index, with_names
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of, set_aside, write_csv
from sepcore.store.ledger import Ledger, LeftAlone, Output
from sepcore.store.manifest import ItemEntry, Manifest, MethodEntry, SetEntry
from sepcore.store.out_record import TABLE, editing

_RULE = "publish_recordings"
_SILENCE_DB = -200
# The outputs of each set's and method's stems, by their names.
StemOutputs = Mapping[tuple[str, str], Sequence[Output]]


@dataclass
class Row:
    """`stems` has each one's level in dB and its share. `doubted` is the source whose doubt and worst segment count."""

    name: str
    recording: str
    method: MethodEntry
    item: ItemEntry | None = None
    seconds: float | None = None
    speech_seconds: float | None = None
    stems: dict[str, tuple[float, float]] = field(default_factory=dict)
    doubt: float | None = None
    doubted: str = ""
    worst: Sequence[float] = ()
    warnings: list[str] = field(default_factory=list)
    error: str = ""


def rows_of(entry: SetEntry, method: MethodEntry, stems: StemOutputs) -> list[Row]:
    """Return a row for each recording of a set. Call it once the stems are written, which may have added warnings."""
    ledger, indexes, written = Ledger(), [read_index(path)["items"] for path in method.reviews], defaultdict(list)
    for output in stems.get((entry.name, method.name), ()):
        written[os.path.basename(os.path.dirname(output.path))].append(output)
    rows = [Row(name, path, method, error=error) for name, path, error in entry.unreadable]
    for item in entry.items:
        facts, told = indexes[item.shard][item.id], ledger.messages(written[item.name])
        rows.append(row := Row(item.name, item.audio + item.segment, method, item))
        named = partial(with_names, file=row.recording, sources=method.sources, method=method.name)
        warnings = [message.text for message in told if message.kind != ERROR]
        errors = (message.text for message in told if message.kind == ERROR)
        row.warnings = list(dict.fromkeys([*map(named, facts.get("warnings", ())), *warnings]))
        row.error = named(facts.get("error", "")) or next(errors, "")
        if "stems" in facts:
            _add_figures(entry, row, facts)
    for row in rows:
        row.warnings = [warning.removeprefix(f"{row.recording}: ") for warning in row.warnings]
        row.error = row.error.removeprefix(f"{row.recording}: ")
    return sorted(rows, key=lambda row: row.name)


def _add_figures(entry: SetEntry, row: Row, facts: dict[str, Any]) -> None:
    sources = row.method.sources
    stems = {sources[int(place)]: figures for place, figures in facts["stems"].items()}
    total = sum(figures["power"] for figures in stems.values())
    for source, figures in stems.items():
        level = 10 * math.log10(figures["power"]) if figures["power"] else _SILENCE_DB
        row.stems[source] = max(level, _SILENCE_DB), figures["power"] / (total or 1)
    row.seconds, row.speech_seconds = facts["seconds"], facts["speech_seconds"]
    written = [source for source in row.method.precedence if source in stems and entry.writes(source)]
    voices = [sources[place] for place in facts["voices"] if sources[place] in written]
    if written:
        row.doubted = max(voices or written[:1], key=lambda source: stems[source]["doubt"])
        row.doubt, row.worst = stems[row.doubted]["doubt"], stems[row.doubted]["worst"]


def sources_in(rows: Sequence[Row]) -> list[str]:
    """Return the sources of which any row has a stem."""
    return list(dict.fromkeys(source for row in rows for source in row.method.precedence if source in row.stems))


def recordings_outputs(manifest: Manifest, stems: StemOutputs) -> Iterator[Output]:
    """Yield the project's table, and the one under each `out`, unless that is given as labels."""
    pairs = [(entry, method) for entry in manifest.sets for method in entry.methods if method.reviews]
    code, origins = code_digest(__name__), []
    for entry, method in pairs:
        stem = stems[entry.name, method.name][0]  # All have the same format, reduction and receipt.
        items = [(item.name, item.id, item.audio, item.segment) for item in entry.items]
        made = [method.reviews, method.sources, method.precedence, entry.only, stem.origin]
        origin = digest_of([code, entry.name, method.name, items, entry.unreadable, made])
        origins.append(origin)
        if entry.out and os.path.realpath(table := Path(entry.out, TABLE)) not in manifest.inputs:
            path, write = os.path.abspath(table), partial(_write_under_out, entry, method, stems, table)
            yield Output(_RULE, path, origin, method.reviews, write, stem.receipt, handed_over=True, sums_up=True)
    if pairs:
        reads = [path for _, method in pairs for path in method.reviews]
        yield Output(
            _RULE, str(RESULTS / TABLE), digest_of(origins), reads, partial(_write, pairs, stems), sums_up=True
        )


def _write(pairs: Sequence[tuple[SetEntry, MethodEntry]], stems: StemOutputs, path: Path) -> None:
    rows = [(entry.name, row) for entry, method in pairs for row in rows_of(entry, method, stems)]
    cells = [{"set": as_text(name), "method": as_text(row.method.name)} | _cells(row) for name, row in rows]
    columns = ["set", "method", *_columns([row for _, row in rows])]
    write_csv(path, [columns, *([row.get(column) for column in columns] for row in cells)])


def _write_under_out(entry: SetEntry, method: MethodEntry, stems: StemOutputs, table: Path, path: Path) -> None:
    """The stems of earlier calls stay there, and so do their rows, and whatever the user has added."""
    if not (present := read_table(table)):
        raise LeftAlone(f"{table}: is no table of sepcore's, and is left as it is; move it to get one")
    rows = rows_of(entry, method, stems)
    fresh = {cells["item"]: cells for cells in map(_cells, rows)}
    folders = {as_text(_storable(name)) for name in os.listdir(table.parent)}

    def is_current(cells: Cells) -> bool:
        return cells["item"] in folders or bool(cells.get("error") and os.path.exists(cells["recording"]))

    with editing(table.parent) as record:
        merged = merge(present, record.rows or presumed_cells(present), fresh, _columns(rows), is_current)
        write_csv(path, merged.table)
        if merged.drops_edits:
            set_aside(table)
        record.rows = merged.written


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()


def _columns(rows: Sequence[Row]) -> list[str]:
    return [*COLUMNS, *(as_text(source + suffix) for source in sources_in(rows) for suffix in STEM_SUFFIXES)]


def _cells(row: Row) -> Cells:
    texts = {"item": row.name, "recording": row.recording, "warnings": " | ".join(row.warnings), "error": row.error}
    figures = {
        "seconds": (row.seconds, 3),
        "speech_seconds": (row.speech_seconds, 1),
        "doubt": (row.doubt, 5),
        "worst_at_seconds": (row.worst[0] if row.worst else None, 1),
    }
    for source, (level, share) in row.stems.items():
        figures |= {as_text(f"{source}_dbfs"): (level, 1), as_text(f"{source}_share"): (share, 4)}
    shown = {column: f"{value:.{digits}f}" for column, (value, digits) in figures.items() if value is not None}
    return {column: as_text(_storable(text)) for column, text in texts.items()} | shown

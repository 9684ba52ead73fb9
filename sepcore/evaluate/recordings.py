"""recordings.csv: a row for each recording, by which to find those that need a listen. It imports no numerics."""

import csv
import io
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
from sepcore.paths import RESULTS
from sepcore.store.cache import read_index, with_names
from sepcore.store.code import code_digest
from sepcore.store.files import digest_of
from sepcore.store.ledger import Ledger, Output
from sepcore.store.manifest import ItemEntry, Manifest, MethodEntry, SetEntry

_NAME = "recordings.csv"
_COLUMNS = ("item", "recording", "seconds", "speech_seconds", "doubt", "worst_at_seconds", "warnings", "error")
_OF_A_STEM = ("_dbfs", "_share")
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
    """Writing a stem may have had more to tell than making it, so this comes after."""
    ledger, indexes, written = Ledger(), [read_index(path)["items"] for path in method.reviews], defaultdict(list)
    for output in stems.get((entry.name, method.name), ()):
        written[os.path.basename(os.path.dirname(output.path))].append(output)
    rows = [Row(name, path, method, error=error) for name, path, error in entry.unreadable]
    for item in entry.items:
        facts, told = indexes[item.shard][item.id], ledger.messages(written[item.name])
        rows.append(row := Row(item.name, item.audio + item.segment, method, item))
        named = partial(with_names, file=row.recording, sources=method.sources, method=method.name)
        warnings = [*map(named, facts.get("warnings", ())), *(own.text for own in told if own.kind != ERROR)]
        row.warnings = list(dict.fromkeys(warnings))
        row.error = named(facts.get("error", "")) or next((own.text for own in told if own.kind == ERROR), "")
        if "stems" in facts:
            _add_figures(row, facts)
    for row in rows:
        row.warnings = [own.removeprefix(f"{row.recording}: ") for own in row.warnings]
        row.error = row.error.removeprefix(f"{row.recording}: ")
    return sorted(rows, key=lambda row: row.name)


def _add_figures(row: Row, facts: dict[str, Any]) -> None:
    sources = row.method.sources
    stems = {sources[int(place)]: own for place, own in facts["stems"].items()}
    total = sum(own["power"] for own in stems.values())
    for source, own in stems.items():
        level = 10 * math.log10(own["power"]) if own["power"] else _SILENCE_DB
        row.stems[source] = max(level, _SILENCE_DB), own["power"] / (total or 1)
    wanted = [sources[place] for place in facts["voices"]] or [own for own in row.method.precedence if own in stems][:1]
    row.doubted = max(wanted, key=lambda source: stems[source]["doubt"])
    row.doubt, row.worst = stems[row.doubted]["doubt"], stems[row.doubted]["worst"]
    row.seconds, row.speech_seconds = facts["seconds"], facts["speech_seconds"]


def sources_in(rows: Sequence[Row]) -> list[str]:
    """Those that any has a stem of."""
    return list(dict.fromkeys(own for row in rows for own in row.method.precedence if own in row.stems))


def recordings_outputs(manifest: Manifest, stems: StemOutputs) -> Iterator[Output]:
    """One for the project, and one under each `out`, unless that is a file of labels."""
    pairs = [(entry, method) for entry in manifest.sets for method in entry.methods if method.reviews]
    code, origins = code_digest(__name__), []
    for entry, method in pairs:
        written = stems[entry.name, method.name]
        items = [(item.name, item.id, item.audio, item.segment) for item in entry.items]
        # All of a method's stems have the same format and reduction.
        made = [method.reviews, method.sources, method.precedence, entry.only, [own.origin for own in written[:1]]]
        origins.append(digest_of([code, entry.name, method.name, items, entry.unreadable, made]))
        if entry.out and os.path.realpath(path := os.path.join(entry.out, _NAME)) not in manifest.inputs:
            write = partial(_write_under_out, entry, method, stems, Path(path))
            own = Output("publish_recordings", os.path.abspath(path), origins[-1], method.reviews, write)
            own.receipt, own.handed_over, own.sums_up = written[0].receipt, True, True
            yield own
    if pairs:
        reads = [path for _, method in pairs for path in method.reviews]
        own = Output(
            "publish_recordings", str(RESULTS / _NAME), digest_of(origins), reads, partial(_write, pairs, stems)
        )
        own.sums_up = True
        yield own


def _write(pairs: Sequence[tuple[SetEntry, MethodEntry]], stems: StemOutputs, path: Path) -> None:
    rows = [(entry.name, row) for entry, method in pairs for row in rows_of(entry, method, stems)]
    cells = [{"set": as_text(name), "method": as_text(row.method.name)} | _cells(row) for name, row in rows]
    _write_cells(path, ["set", "method", *_COLUMNS, *_stem_columns([row for _, row in rows])], cells)


def _write_under_out(entry: SetEntry, method: MethodEntry, stems: StemOutputs, table: Path, path: Path) -> list[str]:
    """Stems of earlier calls stay there, and so do their rows, and any column that the user has added."""
    content = table.read_bytes() if table.is_file() else b""
    headings, earlier = _read_cells(content)
    if content.strip() and not {"item", "recording", "doubt"} <= set(headings):
        path.write_bytes(content)
        return [f"{table}: is no table of sepcore's, and is left as it is; move it to get one"]
    rows = rows_of(entry, method, stems)
    added = [own for own in headings if own not in _COLUMNS and not own.endswith(_OF_A_STEM)]
    folders = {as_text(_storable(name)) for name in os.listdir(table.parent)}
    cells = {own["item"]: own for own in earlier}
    kept = {name: own for name, own in cells.items() if name in folders or any(own.get(column) for column in added)}
    for own in map(_cells, rows):
        name = _storable(own["item"])
        kept[name] = own | {column: cells.get(name, {}).get(column) for column in added}
    used = [own for own in headings if own in added or any(row.get(own) for row in kept.values())]
    columns = list(dict.fromkeys([*_COLUMNS, *_stem_columns(rows), *used]))
    _write_cells(path, columns, [kept[name] for name in sorted(kept)])
    return []


def _read_cells(content: bytes) -> tuple[list[str], list[dict[str, Any]]]:
    """As we, or a spreadsheet, saved them. With no headings, if they cannot be read."""
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    table = csv.DictReader(io.StringIO(text, newline=""), delimiter=max(",;\t", key=text.partition("\n")[0].count))
    try:
        # A spreadsheet drops the apostrophe that kept a cell from being a formula.
        rows = [{key: _as_number_or_text(value) for key, value in row.items() if key} for row in table]
        return list(filter(None, table.fieldnames or ())), [row for row in rows if row.get("item")]
    except csv.Error:
        return [], []


def _as_number_or_text(cell: str | None) -> str | None:
    try:
        float((cell or "").replace(",", "."))
    except ValueError:
        return as_text(cell)
    return cell


def _storable(name: str) -> str:
    return name.encode(errors="replace").decode()


def _stem_columns(rows: Sequence[Row]) -> list[str]:
    return [as_text(source + suffix) for source in sources_in(rows) for suffix in _OF_A_STEM]


def _cells(row: Row) -> dict[str, str]:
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
    return {column: as_text(text) for column, text in texts.items()} | shown


def _write_cells(path: Path, columns: Sequence[str], cells: Sequence[Mapping[str, Any]]) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        table.writeheader()
        table.writerows(cells)

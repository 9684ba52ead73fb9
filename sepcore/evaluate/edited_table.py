"""recordings.csv under an `out`, to which later calls add rows, and the user columns, rows and corrections."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from sepcore.evaluate.columns import as_text
from sepcore.text import decode_text

COLUMNS = ("item", "recording", "seconds", "speech_seconds", "doubt", "worst_at_seconds", "warnings", "error")
STEM_SUFFIXES = ("_dbfs", "_share")
_TEXT_COLUMNS = ("item", "recording", "warnings", "error")
# A row's cells by their headings.
Cells = dict[str, str]


def read_table(path: Path) -> list[list[str]]:
    """Return the headings and the rows, all of one width, as sepcore or a spreadsheet saved them.

    A missing file has just the headings, and one that is no table of sepcore's has nothing.
    """
    text = decode_text(path.read_bytes()) if path.is_file() else ""
    if not text.strip() and not path.is_dir():
        return [list(COLUMNS)]
    for delimiter in ",;\t":
        try:
            table = [row for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) if any(row)]
        except csv.Error:
            continue
        if table and {"item", "recording", "doubt"} <= set(table[0]):
            width = max(map(len, table))
            return [row + [""] * (width - len(row)) for row in table]
    return []


def presumed_cells(table: list[list[str]]) -> dict[str, Cells]:
    """Return the cells that sepcore wrote, by item, for a table of which there is no record."""
    headings, *rows = table
    sources = {heading.removesuffix("_dbfs") for heading in headings if heading.endswith("_dbfs")}
    pairs = [[source + suffix for suffix in STEM_SUFFIXES] for source in sources]
    ours = {*COLUMNS, *(heading for pair in pairs if set(pair) <= set(headings) for heading in pair)}
    places = {heading: headings.index(heading) for heading in headings if heading in ours}
    written: dict[str, Cells] = {}
    for row in rows:
        cells = {heading: row[place] for heading, place in places.items()}
        if cells["item"] and cells["recording"]:
            cells |= {heading: as_text(cells[heading]) for heading in _TEXT_COLUMNS if heading in cells}
            written.setdefault(cells["item"], cells)
    return written


@dataclass
class Merged:
    """`written` has sepcore's cells in the new `table`. `drops_edits` is whether it replaces a cell of the user's."""

    table: list[list[str]]
    written: dict[str, Cells]
    drops_edits: bool


def merge(
    table: list[list[str]],
    written: Mapping[str, Cells],
    fresh: Mapping[str, Cells],
    columns: Sequence[str],
    is_current: Callable[[Cells], bool],
) -> Merged:
    """Put the `fresh` rows, which have these `columns`, into a table in which sepcore had `written` some cells.

    An earlier row stays if it `is_current`, or if the user has written in it.
    """
    headings, *rows = table
    places = _our_places(headings, rows, written)
    added = [place for place in range(len(headings)) if place not in places.values()]
    ours, drops_edits = dict(fresh), False
    edits: dict[str, Cells] = {}
    notes: dict[str, list[str]] = {}
    users_rows: list[tuple[Cells, list[str]]] = []
    for row in rows:
        cells = {heading: row[place] for heading, place in places.items()}
        item, added_cells = as_text(cells["item"]), [row[place] for place in added]
        if item in notes or (item not in written and item not in fresh):
            users_rows.append((cells, added_cells))
            continue
        notes[item] = added_cells
        before = written.get(item) or fresh[item]
        changed = {name: cell for name, cell in cells.items() if cell and not _is_same(cell, before.get(name, ""))}
        if item in fresh:
            drops_edits |= bool(changed)
        elif changed or any(added_cells) or is_current(before):
            ours[item], edits[item] = before, changed
    merged = [(ours[item] | edits.get(item, {}), notes.get(item, [""] * len(added))) for item in sorted(ours)]
    merged += users_rows
    used = [heading for heading in places if any(cells.get(heading) for cells, _ in merged)]
    columns = list(dict.fromkeys([*columns, *used]))
    lines = [[cells.get(heading, "") for heading in columns] + added_cells for cells, added_cells in merged]
    return Merged([columns + [headings[place] for place in added], *lines], ours, drops_edits)


def _our_places(headings: list[str], rows: list[list[str]], written: Mapping[str, Cells]) -> dict[str, int]:
    """Return the place of each of sepcore's columns. Where a heading is repeated, the cells tell which is ours."""
    ours = {*COLUMNS, *(heading for cells in written.values() for heading in cells)}
    item_places = [place for place, heading in enumerate(headings) if heading == "item"]
    item_place = max(item_places, key=lambda place: sum(as_text(row[place]) in written for row in rows))
    known = [(row, written[item]) for row in rows if (item := as_text(row[item_place])) in written]

    def agreement(place: int) -> int:
        return sum(_is_same(row[place], cells.get(headings[place], "")) for row, cells in known)

    places: dict[str, int] = {}
    for place, heading in enumerate(headings):
        if heading in ours and (heading not in places or agreement(place) > agreement(places[heading])):
            places[heading] = place
    return places


def _is_same(cell: str, written: str) -> bool:
    """A spreadsheet saves numbers in its own way, and drops the apostrophe that kept text from being a formula."""
    try:
        return math.isclose(float(cell.replace(",", ".")), float(written), abs_tol=1e-9)
    except ValueError:
        return as_text(cell) == as_text(written)

"""Which column of a table with headings names the sources."""

import unicodedata
from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

from sepcore.labels.headings import Headings
from sepcore.labels.label import SPEECH, Label, Warn, renamed, undecided
from sepcore.labels.subtitles import spoken_by
from sepcore.labels.tiers import Tier, tier_labels, tiers_of
from sepcore.labels.wording import NAMES, SPEAKERS, TEXTS, is_called, is_transcript, recur, repeats
from sepcore.times import parse_seconds

_RECORDINGS = r"(?:audio |wav )?(?:file|recording|uri|audio|wav)(?: ?(?:name|id|path))?"
_REMARKS = rf"{TEXTS}|annotations?|descriptions?|content|value"
_BOOKKEEPING = r"|unnamed \d+|index|id|no|nr|row|line|selection|view|colou?r|time format|conf(?:idence)?|score|prob\w*"


class _Column(NamedTuple):
    """It `follows_times` if it stands where Audacity has the name: after a start and an end."""

    title: str
    cells: list[str]
    follows_times: bool

    @property
    def reading(self) -> str:
        return "column:" + unicodedata.normalize("NFC", self.title)

    @property
    def varies(self) -> bool:
        return len(set(self.cells)) > 1

    @property
    def grouping(self) -> tuple[int, ...]:
        """A value that is equal for two columns that agree on which rows belong together."""
        last = {cell: row for row, cell in enumerate(self.cells)}
        return tuple(last[cell] for cell in self.cells)


def named_rows(
    headings: Headings, labels: list[Label], rows: Sequence[list[str]], reading: str, warn: Warn
) -> list[Label]:
    """Give each label the name, and the recording, that its row has."""
    starts_with_times = (headings.start.place, headings.other.place) == (0, 1)
    columns = [
        _Column(title, [cells[place] for cells in rows], starts_with_times and place == 2)
        for place, title in enumerate([*headings.cells, ""] if len(headings.cells) == 2 else headings.cells)
        if place not in headings.timed and any(cells[place] for cells in rows)
    ]
    chosen = [column for column in columns if column.reading.lower() == reading.lower()]
    has_names = bool(chosen or _called(f"{SPEAKERS}|{NAMES}", columns))
    for column in _called(_RECORDINGS, columns):
        if len(columns) > 1 and column not in chosen and (has_names or not column.follows_times):
            labels = [label._replace(recording=name) for label, name in zip(labels, column.cells, strict=True)]
            columns.remove(column)
            break
    if chosen or reading == SPEECH:
        return renamed(labels, chosen[0].cells if chosen else repeat(SPEECH))
    numbering = [column for column in _called(_BOOKKEEPING, columns) if not repeats(column.cells)]
    if not (columns := [column for column in columns if column.follows_times or column not in numbering]):
        return labels
    if not reading.startswith("column:") and (tiers := _tiers(columns, labels, reading)):
        return tier_labels(tiers, reading, warn)
    if reading not in ("", "colon", "brackets"):
        raise undecided(f"`{reading}` is no way to read it", {column.reading: column.cells for column in columns})
    column = _likeliest(_candidates(columns))
    is_said = is_transcript(column.cells) or (is_called(TEXTS, column.title) and not recur(column.cells))
    if reading or (is_said and is_called(_REMARKS, column.title)):
        return spoken_by(renamed(labels, column.cells), reading, column.reading)
    return renamed(labels, column.cells)


def _called(pattern: str, columns: list[_Column]) -> list[_Column]:
    return [column for column in columns if is_called(pattern, column.title)]


def _unknown(columns: list[_Column]) -> list[_Column]:
    others = [column for column in columns if not is_called(f"{SPEAKERS}|{NAMES}|{_REMARKS}", column.title)]
    return [column for column in others if column.follows_times or not is_called(_BOOKKEEPING, column.title)]


def _tiers(columns: list[_Column], labels: list[Label], reading: str) -> list[Tier]:
    """Praat and ELAN name each row's tier. ELAN can also give each tier a column, empty where it marks nothing."""
    texts = _called(_REMARKS, columns) + _called(NAMES, columns)
    if (tiers := _called("tiers?(?: name)?", columns)) and texts and (reading or not _called(SPEAKERS, columns)):
        return tiers_of(tiers[0].cells, renamed(labels, texts[0].cells))
    unknown = _unknown(columns)
    are_sparse = len(unknown) > 1 and all("" in column.cells for column in unknown)
    if reading == "tiers" or (are_sparse and not _called(f"{SPEAKERS}|{NAMES}", columns)):
        return [Tier(title, [label for label in renamed(labels, cells) if label.name]) for title, cells, _ in unknown]
    return []


def _candidates(columns: list[_Column]) -> list[_Column]:
    """Return the columns that are headed as names, or else those of words, or else the remarks."""
    if headed := _called(f"{SPEAKERS}|{NAMES}", columns):
        return headed
    remarks, unknown = _called(_REMARKS, columns), _unknown(columns)
    if remarks and remarks[0].follows_times and recur(remarks[0].cells):
        return remarks
    worded = [column for column in unknown if any(parse_seconds(cell) is None for cell in column.cells if cell)]
    worded = [column for column in worded if column.varies or column.follows_times or not remarks]
    return worded or remarks or unknown or columns[-1:]


def _likeliest(columns: list[_Column]) -> _Column:
    first, speakers = columns[0], _called(SPEAKERS, columns)
    is_usual = first.varies and not is_called(NAMES, first.title) and not is_transcript(first.cells)
    if first.follows_times and (is_usual or first in speakers):
        return first
    # A column with one value, or another in each row, says nothing of who is who. There may be one speaker, though.
    columns = [column for column in columns if column.varies or column in speakers] or columns
    columns = [column for column in columns if repeats(column.cells) or column in speakers] or columns
    if len({column.grouping for column in columns}) > 1:
        readings = {column.reading: column.cells for column in columns}
        raise undecided("more than one column could name the sources", readings)
    return min(
        columns, key=lambda column: (not column.follows_times, "".join(column.cells).isdigit(), column not in speakers)
    )

"""Which column of a table with headings names the sources."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from sepcore.labels.headings import Headings
from sepcore.labels.label import Label, LabelError, Warn, some, undecided
from sepcore.labels.subtitles import speakers_in, spoken_by
from sepcore.labels.tiers import SPEECH, Tier, no_speakers, tier_labels, tiers_of
from sepcore.labels.wording import NAMES, SPEAKERS, TEXTS, is_called, is_transcript, repeats
from sepcore.times import parse_seconds

_RECORDINGS = r"(?:audio |wav )?(?:file|recording|uri|audio|wav)(?: ?(?:name|id|path))?"
_REMARKS = rf"{TEXTS}|annotations?|descriptions?|content|value"
_BOOKKEEPING = r"|unnamed \d+|index|id|no|nr|row|selection|view|colou?r|time format|conf(?:idence)?|score|prob\w*"


class _Column(NamedTuple):
    """It `follows_times` where Audacity has the name: after a start and an end."""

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
        """Equal for two columns that agree on which rows belong together."""
        last = {cell: row for row, cell in enumerate(self.cells)}
        return tuple(last[cell] for cell in self.cells)

    def naming(self, labels: Sequence[Label]) -> list[Label]:
        return [label._replace(name=name) for label, name in zip(labels, self.cells, strict=True)]


def named_rows(headings: Headings, rows: list[tuple[Label, list[str]]], reading: str, warn: Warn) -> list[Label]:
    """`rows` has each one's times, as a label with no name, and its cells."""
    labels, times = [label for label, _ in rows], (headings.start.place, headings.other.place)
    titles = [*headings.cells, ""] if len(headings.cells) == 2 else headings.cells
    columns = [
        _Column(title, [cells[place] for _, cells in rows], (*times, place) == (0, 1, 2))
        for place, title in enumerate(titles)
        if place not in headings.timed and any(cells[place] for _, cells in rows)
    ]
    chosen = [column for column in columns if column.reading.lower() == reading.lower()]
    has_names = bool(chosen or _called(f"{SPEAKERS}|{NAMES}", columns))
    files = [own for own in _called(_RECORDINGS, columns) if own not in chosen and (has_names or not own.follows_times)]
    if files and len(columns) > 1:
        labels = [label._replace(recording=name) for label, name in zip(labels, files[0].cells, strict=True)]
        columns.remove(files[0])
    if chosen:
        return chosen[0].naming(labels)
    # Row numbers are no names.
    columns = [
        own for own in columns if own.follows_times or repeats(own.cells) or not is_called(_BOOKKEEPING, own.title)
    ]
    if reading == SPEECH or not columns:
        return [label._replace(name=SPEECH * (reading == SPEECH)) for label in labels]
    if not reading.startswith("column:") and (tiers := _tiers(columns, labels, reading)):
        return tier_labels(tiers, reading, warn)
    if reading:
        raise _open_between(f"`{reading}` is no way to read it", columns)
    column = _likeliest(_candidates(columns))
    if not (is_called(_REMARKS, column.title) and is_transcript(column.cells)):
        return column.naming(labels)
    if not (speakers := speakers_in(column.cells, warn)):
        raise no_speakers(column.reading, column.cells)
    return spoken_by(labels, speakers)


def _called(kind: str, columns: list[_Column]) -> list[_Column]:
    return [column for column in columns if is_called(kind, column.title)]


def _unknown(columns: list[_Column]) -> list[_Column]:
    others = [own for own in columns if not is_called(f"{SPEAKERS}|{NAMES}|{_REMARKS}", own.title)]
    return [own for own in others if own.follows_times or not is_called(_BOOKKEEPING, own.title)]


def _tiers(columns: list[_Column], labels: list[Label], reading: str) -> list[Tier]:
    """Praat and ELAN name each row's tier. ELAN can also give each tier a column, empty where it marks nothing."""
    texts = _called(_REMARKS, columns) + _called(NAMES, columns)
    if (tiers := _called("tiers?(?: name)?", columns)) and texts and (reading or not _called(SPEAKERS, columns)):
        return tiers_of(tiers[0].cells, texts[0].naming(labels))
    unknown = _unknown(columns)
    are_sparse = len(unknown) > 1 and all("" in own.cells for own in unknown)
    if reading == "tiers" or (are_sparse and not _called(f"{SPEAKERS}|{NAMES}", columns)):
        return [Tier(own.title, [label for label in own.naming(labels) if label.name]) for own in unknown]
    return []


def _candidates(columns: list[_Column]) -> list[_Column]:
    remarks, unknown = _called(_REMARKS, columns), _unknown(columns)
    worded = [own for own in unknown if any(parse_seconds(cell) is None for cell in own.cells if cell)]
    if not worded and columns[0].follows_times and "".join(columns[0].cells).isdigit():
        worded = [] if any(own.varies for own in remarks) else columns[:1]
    if remarks and remarks[0].follows_times and not is_transcript(remarks[0].cells):
        worded = []
    worded = [own for own in worded if own.varies or own.follows_times or not remarks]
    return _called(f"{SPEAKERS}|{NAMES}", columns) or worded or remarks or unknown or columns[-1:]


def _likeliest(columns: list[_Column]) -> _Column:
    first = columns[0]
    is_usual = first.varies and not is_called(NAMES, first.title) and not is_transcript(first.cells)
    if first.follows_times and (is_usual or is_called(SPEAKERS, first.title)):
        return first
    # A column with one value, or another in each row, says nothing of who is who. There may be one speaker, though.
    columns = [own for own in columns if own.varies or is_called(SPEAKERS, own.title)] or columns
    columns = [own for own in columns if repeats(own.cells) or is_called(SPEAKERS, own.title)] or columns
    if len({own.grouping for own in columns}) > 1:
        raise _open_between("more than one column could name the sources", columns)
    return min(
        columns,
        key=lambda own: (not own.follows_times, "".join(own.cells).isdigit(), not is_called(SPEAKERS, own.title)),
    )


def _open_between(cause: str, columns: list[_Column]) -> LabelError:
    return undecided(cause, {column.reading: f"gives {some(column.cells)}" for column in columns})

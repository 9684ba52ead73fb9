"""Reading a label file by its content, whatever its name and encoding."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from sepcore.errors import SepcoreError
from sepcore.labels.columns import SPREADSHEET_ERROR, headed_labels
from sepcore.labels.label import Label, LabelError, Warn
from sepcore.labels.lines import unheaded_labels
from sepcore.labels.rttm import is_rttm, rttm_labels, uem_regions
from sepcore.labels.subtitles import is_subtitles, subtitle_labels
from sepcore.labels.textgrid import is_textgrid, textgrid_tiers
from sepcore.labels.tiers import tier_labels
from sepcore.names import checked_name
from sepcore.text import decode_text

_LARGEST_BYTES = 2**26
_FORMATS = "Audacity's label export, a CSV or TSV table, RTTM, SRT, WebVTT, or a TextGrid saved as text"


def read_label_file(path: str, warn: Warn, reading: str | None = None) -> list[Label]:
    """Return the labels that have a length, and a name fit for a source. `reading` is the user's `labels_as`."""

    def warn_of_file(text: str) -> None:
        warn(f"{path}: {text}")

    with _errors_of(path):
        labels = _labels(_text(path), unicodedata.normalize("NFC", reading or "").strip(), warn_of_file)
        return _usable(labels, warn_of_file)


def read_uem(path: str) -> list[Label]:
    """Return the regions to score, as labels with no name."""
    with _errors_of(path):
        return list(uem_regions(_text(path).split("\n")))


@contextmanager
def _errors_of(path: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SepcoreError(f"{path}: cannot be read: {error.strerror}") from None
    except LabelError as error:
        raise SepcoreError(f"{path}{',' if str(error).startswith('line ') else ':'} {error}") from None


def _labels(text: str, reading: str, warn: Warn) -> list[Label]:
    if is_textgrid(text):
        return tier_labels(textgrid_tiers(text), reading, warn)
    lines = text.split("\n")
    if max(map(len, lines)) >= csv.field_size_limit():
        raise LabelError(f"not a label file, since a line has {max(map(len, lines)):,} characters; give {_FORMATS}")
    if is_subtitles(lines):
        return subtitle_labels(lines, reading)
    if is_rttm(lines):
        if reading:
            warn(f"RTTM has only one reading, so `{reading}` has no effect")
        return rttm_labels(lines)
    if text.lstrip().startswith(("<?xml", '{"', "{\n", "[{", "[\n")):
        raise LabelError(f"XML and JSON are not read; export {_FORMATS}")
    labels = headed_labels(lines, reading, warn)
    return unheaded_labels(lines, reading, warn) if labels is None else labels


def _text(path: str) -> str:
    with open(path, "rb") as file:
        data = file.read(_LARGEST_BYTES + 1)
    if len(data) > _LARGEST_BYTES:
        raise LabelError(f"not a label file, since it is over {_LARGEST_BYTES >> 20} MB; give {_FORMATS}")
    # DOS ends a file with Ctrl-Z, and files that were joined have byte-order marks inside.
    if "\0" in (text := decode_text(data).rstrip("\0\x1a")):
        raise LabelError(f"not a label file, since it holds null bytes; give {_FORMATS}, in UTF-8")
    return re.sub("\r+\n|\r", "\n", text).replace("\ufeff", "")


def _usable(labels: list[Label], warn: Warn) -> list[Label]:
    if not labels:
        raise LabelError(f"holds no labels; give {_FORMATS}")
    lasting = [label._replace(start=max(label.start, 0.0)) for label in labels if label.stop > max(label.start, 0)]
    for label in lasting:
        if SPREADSHEET_ERROR.fullmatch(label.name):
            raise LabelError(f"the label at {label.start:g} s has a spreadsheet's error for its name: {label.name}")
    names = {name: _source_name(name, warn) for name in dict.fromkeys(label.name for label in lasting)}
    named = [label._replace(name=names[label.name]) for label in lasting if names[label.name]]
    if not lasting:
        raise LabelError("its labels are all points; label segments in which a source is alone")
    if not named:
        raise LabelError("its labels have no names; name each after the source that it marks")
    if points := len(labels) - len(lasting):
        warn(f"{points} point label(s) mark no segment, and are left out")
    if nameless := len(lasting) - len(named):
        warn(f"{nameless} label(s) have no name, and are left out")
    return named


def _source_name(text: str, warn: Warn) -> str:
    name = " ".join(unicodedata.normalize("NFC", re.sub("[\0-\x1f\u200b]", " ", text)).split())
    if "/" in name and all(part.strip(". ") for part in name.split("/")):
        warn(f'a file name cannot hold a slash, so "{name}" is called "{name.replace("/", "_")}"')
        name = name.replace("/", "_")
    try:
        return name and checked_name(name)
    except ValueError as error:
        raise LabelError(f"the label {name!r:.60}: {error}") from None

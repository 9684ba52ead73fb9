"""Reading a label file by its content, whatever its name and encoding."""

import csv
import re
import unicodedata

from sepcore.errors import SepcoreError
from sepcore.labels.columns import headed_labels
from sepcore.labels.label import Label, LabelError, Warn
from sepcore.labels.lines import unheaded_labels
from sepcore.labels.rttm import is_rttm, rttm_labels
from sepcore.labels.subtitles import is_subtitles, subtitle_labels
from sepcore.labels.textgrid import is_textgrid, textgrid_tiers
from sepcore.labels.tiers import tier_labels
from sepcore.names import checked_name
from sepcore.text import decode_text

_LARGEST_BYTES = 2**26
_FORMATS = "Audacity's label export, a CSV or TSV table, RTTM, SRT, WebVTT, or a TextGrid saved as text"


def read_label_file(path: str, warn: Warn, reading: str | None = None) -> list[Label]:
    """The labels that have a name and a length. Each name can be a source's. `reading` is the user's `labels_as`."""

    def note(text: str) -> None:
        warn(f"{path}: {text}")

    try:
        with open(path, "rb") as file:
            text = _text(file.read(_LARGEST_BYTES + 1))
        return _usable(_labels(text, unicodedata.normalize("NFC", reading or "").strip(), note), note)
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
        return subtitle_labels(lines, reading, warn)
    if is_rttm(lines):
        if reading:
            warn(f"RTTM has only one reading, so `{reading}` has no effect")
        return rttm_labels(lines)
    if text.lstrip().startswith(("<?xml", '{"', "{\n", "[{", "[\n")):
        raise LabelError(f"XML and JSON are not read; export {_FORMATS}")
    labels = headed_labels(lines, reading, warn)
    return unheaded_labels(lines, reading, warn) if labels is None else labels


def _text(data: bytes) -> str:
    # DOS ends a file with Ctrl-Z, and files that were joined have byte-order marks inside.
    if len(data) > _LARGEST_BYTES or "\0" in (text := decode_text(data).rstrip("\0\x1a")):
        raise LabelError(f"not a label file; give {_FORMATS}, saved as UTF-8")
    return re.sub("\r+\n|\r", "\n", text).replace("\ufeff", "")


def _usable(labels: list[Label], warn: Warn) -> list[Label]:
    if not labels:
        raise LabelError(f"holds no labels; give {_FORMATS}")
    lasting = [label._replace(start=max(label.start, 0.0)) for label in labels if label.stop > max(label.start, 0)]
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

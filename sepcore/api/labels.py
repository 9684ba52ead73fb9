"""Reading a label file."""

import os
import warnings

from sepcore.errors import SepcoreError
from sepcore.plan.labels.files import read_label_file
from sepcore.plan.labels.solos import solo_stretches, spellings


def read_labels(path: str | os.PathLike[str], *, recording: str | None = None) -> dict[str, list[tuple[float, float]]]:
    """The start and end, in seconds, of each stretch in which a labelled source is alone.

    Reads Audacity's label export, RTTM and TextGrid. `recording` chooses from an RTTM file that labels several.
    """
    labels = read_label_file(os.fspath(path), lambda text: warnings.warn(text, stacklevel=1))
    named = {label.recording for label in labels}
    if len(named) > 1 or (recording is not None and named != {""}):
        if recording not in named:
            raise SepcoreError(f"{path}: labels {', '.join(sorted(named)):.200}; choose one with `recording`")
        labels = [label for label in labels if label.recording == recording]
    spelt = spellings(label.name for label in labels)
    return solo_stretches([label._replace(name=spelt[label.name]) for label in labels])

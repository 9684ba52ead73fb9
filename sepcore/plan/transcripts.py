"""What a test set's sources say, from text files."""

import os
from collections.abc import Sequence
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.plan.datasets import Case
from sepcore.plan.inventory import Inventory
from sepcore.plan.labels.files import decoded
from sepcore.plan.labels.label import LabelError
from sepcore.plan.pairing import listed


def read_transcripts(path: str, cases: Sequence[Case], inventory: Inventory, where: str) -> dict[str, str]:
    """By item's id, from a folder that holds `<item>.txt`, or a file whose lines are an item's name and its words."""
    path = os.path.normpath(path)
    try:
        if os.path.isdir(path):
            files = {file.stem: file for file in sorted(Path(path).rglob("*.txt"))}
            exact = ((case, Path(path, f"{case.paired_as}.txt")) for case in cases)
            found = (
                (case, own if own.exists() else files.get(os.path.basename(case.paired_as))) for case, own in exact
            )
            texts = {case.name: _text(str(file), inventory) for case, file in found if file}
        else:
            lines = (line.split("\t" if "\t" in line else None, 1) for line in _text(path, inventory).splitlines())
            known = {words[0].strip(): " ".join(words[1:]) for words in lines if words}
            names = ((case, (case.name, case.paired_as, os.path.basename(case.paired_as))) for case in cases)
            texts = {case.name: known[name] for case, own in names for name in reversed(own) if name in known}
    except SepcoreError as error:
        raise SepcoreError(f"{where}: {error}") from None
    if missing := [case.name for case in cases if case.name not in texts]:
        raise SepcoreError(f"{where}: {path} has no transcript of {listed(missing)}")
    return {case.id: " ".join(texts[case.name].split()) for case in cases}


def _text(path: str, inventory: Inventory) -> str:
    file = inventory.file(path, is_audio=False)
    try:
        return inventory.fact(file, "text", lambda: decoded(Path(path).read_bytes(), lambda _: None))
    except LabelError:
        raise SepcoreError(f"{path}: is not a text file") from None

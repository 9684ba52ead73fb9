"""Marks on the artefacts of a command that failed. They let the run finish, and make the next one try again."""

import os
from pathlib import Path

_SUFFIX = ".failed"


def has_failed(artefact: str) -> bool:
    return os.path.exists(os.path.splitext(artefact)[0] + _SUFFIX)


def mark_failed(artefact: str) -> None:
    """Before the artefact is written, so that a kill between the two cannot leave it looking good."""
    Path(artefact).parent.mkdir(parents=True, exist_ok=True)
    Path(artefact).with_suffix(_SUFFIX).touch()


def unmark(artefact: str) -> None:
    Path(artefact).with_suffix(_SUFFIX).unlink(missing_ok=True)

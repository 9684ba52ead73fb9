"""Names that users give, which become folders and files."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence

_LONGEST_NAME = 200
_MOST_NAMED = 3


def on_disk(text: str) -> bytes:
    try:
        return os.fsencode(text)
    except UnicodeEncodeError:
        raise ValueError("this cannot be part of a file name in the current locale; set PYTHONUTF8=1") from None


def checked_name(name: str) -> str:
    """Names become folders and files."""
    if name.strip(". ") == "" or "/" in name or any(ord(letter) < 32 for letter in name):
        raise ValueError(f"{name!r} cannot be a name: it would not stay one file name inside the output folder")
    if len(on_disk(name)) > _LONGEST_NAME:
        raise ValueError(f"a name is limited to {_LONGEST_NAME} bytes")
    return name


def folded(name: str) -> str:
    """Equal for names that macOS, Windows or exFAT take for one."""
    # exFAT compares in upper case, which joins a few letters that case folding leaves apart.
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold()).rstrip(". ")


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)


def filled(text: str, values: Mapping[str, str]) -> str:
    """Other braces stay as they are, and so do those inside a value."""
    return re.sub(r"\{([^{}]*)\}", lambda found: values.get(found[1], found[0]), text)

"""Names that users give, which become folders and files."""

import os
import re
import unicodedata
from collections.abc import Mapping, Sequence

_LONGEST_NAME = 200
_MOST_NAMED = 3


def on_disk(text: str) -> bytes:
    """Encode a file name, or raise ValueError with the mend."""
    try:
        return os.fsencode(text)
    except UnicodeEncodeError:
        raise ValueError("this cannot be part of a file name in the current locale; set PYTHONUTF8=1") from None


def checked_name(name: str) -> str:
    """Return the name, or raise ValueError if it could not be one folder's or file's."""
    if name.strip(". ") == "" or "/" in name or any(ord(letter) < 32 for letter in name):
        raise ValueError(f"{name!r} cannot be a name: it would not stay one file name inside the output folder")
    if len(on_disk(name)) > _LONGEST_NAME:
        raise ValueError(f"a name is limited to {_LONGEST_NAME} bytes")
    return name


def folded(name: str) -> str:
    """Return a key that is equal for names that macOS, Windows or exFAT take for one."""
    # exFAT compares in upper case, which joins a few letters that case folding leaves apart.
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold()).rstrip(". ")


def listed(names: Sequence[str]) -> str:
    """List the first few names, and count the others."""
    shown = ", ".join(names[:_MOST_NAMED])
    return f"{shown} and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else shown


def filled(text: str, values: Mapping[str, str]) -> str:
    """Fill each `{key}` with its value. Other braces stay as they are, and so do those inside a value."""
    return re.sub(r"\{([^{}]*)\}", lambda found: values.get(found[1], found[0]), text)

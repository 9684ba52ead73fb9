"""One named stretch, and the numbers that label files give its times in."""

from typing import NamedTuple

# With a decimal point or comma.
NUMBER = r"[-+\u2212]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][-+]?\d{1,2})?"


class Label(NamedTuple):
    """In seconds. `recording` is the one that the file names for it, if any."""

    name: str
    start: float
    stop: float
    recording: str = ""


class LabelError(Exception):
    """The message starts with the line, if there is one to name."""


def number(text: str) -> float:
    value = float(text.replace(",", ".").replace("\u2212", "-"))
    if abs(value) > 1e12:
        raise LabelError(f"{text:.40} is too large for a time in seconds")
    return value

"""Times as people and programs write them: seconds, m:ss or h:mm:ss."""

import re
import unicodedata

# With a decimal point or comma.
NUMBER = r"[-+\u2212]?(?:\d{1,12}(?:[.,]\d*)?|[.,]\d+)(?:[eE](?:-\d\d?|\+?0?\d))?"
_AMOUNT = re.compile(rf"({NUMBER}) ?(ms|s|secs?|seconds)?")
# pandas writes a duration with its days.
_CLOCK = re.compile(r"(?:(\d{1,3}) days? )?(?:(\d{1,6}):)?(\d{1,6}):(\d\d?(?:[.,]\d*)?)s?")
# A comma or point groups thousands only beside a decimal mark of the other kind.
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?P<mark>[ ,.'])\d{3}(?:(?P=mark)\d{3})*(?!(?P=mark))[.,]\d+")


def parse_number(text: str) -> float:
    """Return the value of a text that matches `NUMBER`."""
    return float(text.replace(",", ".").replace("\u2212", "-"))


def parse_seconds(text: str, unit: float = 1.0) -> float | None:
    """Return a time in seconds, or None if the text is no time. A bare number counts in `unit` seconds."""
    text = unicodedata.normalize("NFKC", text).strip().removeprefix("'")
    if found := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (parse_number(part or "0") for part in found.groups())
        # Programs that round 59.9996 write 60.000, and a person who writes 0:60 has mistyped.
        if (seconds >= 60 and not re.fullmatch("60[.,]0+", found[4])) or (found[2] and minutes >= 60):
            return None
        return round(86400 * days + 3600 * hours + 60 * minutes + seconds, 9)
    if found := _THOUSANDS.fullmatch(text):
        text = text.replace(found["mark"], "")
    if not (found := _AMOUNT.fullmatch(text)):
        return None
    if found[2]:
        unit = 1e-3 if found[2] == "ms" else 1.0
    return round(parse_number(found[1]) * unit, 9)

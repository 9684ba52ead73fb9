"""Turning the bytes of a user's file or tag into text."""

import math

_ENCODINGS = ["utf_8", "utf_16", "cp1252", "latin_1"]


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 with a byte-order mark, or else Western European. Any bytes give some text."""
    from charset_normalizer import from_bytes

    # A sample of one byte makes it take the first encoding that fits. On short texts its statistics misread UTF-8.
    found = from_bytes(
        data, cp_isolation=_ENCODINGS, steps=1, chunk_size=1, threshold=math.inf, preemptive_behaviour=False
    )
    return str(found.best())

"""The one error type that users are meant to see, and help with its wording."""

import difflib
from collections.abc import Iterable


class SepcoreError(Exception):
    """A problem that the user can mend. The message names the file or key, the cause and the mend."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    options = sorted(choices)
    close = difflib.get_close_matches(word.lower(), options, 1)
    return f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(options) or '(none given)'}"

"""A recording on standard input. The stages read a recording several times, so it waits in a file."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sepcore.errors import SepcoreError
from sepcore.io.atomic import replacing
from sepcore.io.fingerprints import file_digest

NAMES = ("-", "/dev/stdin")
_DIGITS = 8


@contextmanager
def spooled(folder: Path) -> Iterator[str]:
    """The path of a copy in `folder`, which is this function's own, and is removed afterwards."""
    if sys.stdin is None or sys.stdin.isatty():
        raise SepcoreError("-: nothing is piped in; pipe a recording into the command, or name a file")
    shutil.rmtree(folder, ignore_errors=True)
    try:
        incoming = folder / "incoming"
        with replacing(incoming) as partial, partial.open("wb") as copy:
            shutil.copyfileobj(sys.stdin.buffer, copy)
        # The path follows the content, so that another recording's stems do not replace this one's.
        path = folder / file_digest(str(incoming))[:_DIGITS] / "stdin"
        path.parent.mkdir()
        yield str(incoming.rename(path).absolute())
    finally:
        shutil.rmtree(folder, ignore_errors=True)

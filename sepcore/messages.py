"""Lines for the user. The command line picks them out of the workflow's output by how they begin."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from sepcore.errors import SepcoreError

ERROR = "sepcore: error: "
WARNING = "sepcore: warning: "

# What a progress bar says after the last stage.
PUBLISHING, DONE = "writing the results", "done"

# Exit codes. 1 is any other failure.
BAD_INPUT = 2
SOME_UNREADABLE = 3


def tell(prefix: str, message: object) -> None:
    print(prefix + " ".join(str(message).splitlines()), file=sys.stderr, flush=True)


def describe(error: Exception) -> str:
    return f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)


@contextmanager
def told_plainly(code: int = BAD_INPUT) -> Iterator[None]:
    """Leave with one line, where Python or Snakemake would show a traceback."""
    try:
        yield
    except (SepcoreError, OSError) as error:
        tell(ERROR, describe(error))
        sys.exit(code)

"""What the user is told: the one error type, warnings, and exit codes."""

import difflib
import json
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

ERROR, WARNING, NOTE = "error", "warning", "note"
# Names a file in which the command that started this process looks for messages.
MESSAGES_VARIABLE = "SEPCORE_MESSAGES"

# Exit codes. 1 is any other failure.
BAD_INPUT = 2
SOME_UNREADABLE = 3
TERMINATED = 143


class SepcoreError(Exception):
    """A problem that the user can mend. The message names the file or key, the cause and the mend.

    `at` is the config key, which the command line turns into an option, and `problem` is the rest.
    """

    def __init__(self, *arguments: object, at: str = "") -> None:
        self.at, self.problem = at, str(arguments[0]) if arguments else ""
        super().__init__(*([f"{at}: {self.problem}"] if at else arguments))


class Message(NamedTuple):
    """An error, warning or note, as it goes from a job to its caller.

    `at` is a config key. Warnings that say the same of different files have one `topic`.
    """

    kind: str
    text: str
    at: str = ""
    topic: str = ""

    def __str__(self) -> str:
        return ": ".join(filter(None, ["sepcore", self.kind, self.at, self.text]))


_listeners: list[Callable[[Message], None]] = []
_files: list[Path] = []


def tell(kind: str, text: object, at: str = "", topic: str = "") -> None:
    """Give the user a message of one line, from a text or an exception."""
    if isinstance(text, OSError) and text.filename:
        text = f"{text.filename}: {text.strerror}"
    elif isinstance(text, SepcoreError):
        at, text = text.at, text.problem
    pass_on(Message(kind, " ".join(str(text).splitlines()), at, topic))


def topic_of(template: str) -> str:
    """Return the topic of a warning, from its text without the file: that text, less its counts and times."""
    return re.sub(r"\d[\d,.:]*", "0", template)


def pass_on(message: Message) -> None:
    """Hand a message to the current listener, or else print and record it."""
    if _listeners:
        _listeners[-1](message)
        return
    for path in _files:
        # The disk may be full, or the file on another machine. The log has the message too.
        with suppress(OSError), path.open("a") as file:
            file.write(json.dumps(message) + "\n")
    print(message, file=sys.stderr, flush=True)


@contextmanager
def listening(listener: Callable[[Message], None]) -> Iterator[None]:
    """Send messages to `listener`, and nowhere else."""
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.pop()


def record_messages(*paths: Path) -> None:
    """From now on, add each message to these files, and to that of the command that started this process."""
    _files[:] = [*paths, *map(Path, filter(None, [os.environ.get(MESSAGES_VARIABLE)]))]


def read_messages(file: IO[bytes]) -> list[Message]:
    return [Message(*json.loads(line)) for line in whole_lines(file)]


def whole_lines(file: IO[bytes]) -> list[str]:
    """Return the whole lines that a growing file has gained since it was last read."""
    whole, newline, rest = file.read().rpartition(b"\n")
    file.seek(-len(rest), os.SEEK_CUR)
    return (whole + newline).decode(errors="replace").splitlines()


@contextmanager
def told_plainly(code: int = BAD_INPUT) -> Iterator[None]:
    """Leave with one line, where Python or Snakemake would show a traceback."""
    try:
        yield
    except (SepcoreError, OSError) as error:
        tell(ERROR, error)
        sys.exit(code)


@contextmanager
def errors_at(key: str) -> Iterator[None]:
    """Attribute any SepcoreError to a config key."""
    try:
        yield
    except SepcoreError as error:
        raise SepcoreError(error, at=key) from None


def suggestion(word: str, choices: Iterable[str]) -> str:
    options = sorted(choices)
    close = difflib.get_close_matches(word.lower(), options, 1)
    return f'did you mean "{close[0]}"?' if close else f"choose from {', '.join(options) or '(none given)'}"


def require_distinct(values: Sequence[Any], where: str) -> None:
    seen = set()
    for value in values:
        if value in seen:
            raise SepcoreError(f"{value} is listed twice; keep one", at=where)
        seen.add(value)


def require_known(names: Sequence[str], known: Iterable[str], where: str, kind: str) -> None:
    require_distinct(names, where)
    choices = set(known)
    for name in names:
        if name not in choices:
            raise SepcoreError(f'there is no {kind} "{name}"; {suggestion(name, choices)}', at=where)

"""Running a project in this process, with the messages and exit codes of a run through Snakemake."""

import io
import sys
from collections.abc import Callable
from contextlib import chdir, redirect_stderr
from pathlib import Path
from typing import Any

from sepcore.cli.progress import ProgressBar
from sepcore.direct import run_directly
from sepcore.messages import ERROR, SOME_UNREADABLE, told_plainly


class _Lines(io.StringIO):
    """Passes each line on, once."""

    def __init__(self, bar: ProgressBar, reword: Callable[[str], str]) -> None:
        super().__init__()
        self.told: set[str] = set()
        self._bar, self._reword, self._begun = bar, reword, ""

    def write(self, text: str) -> int:
        *lines, self._begun = (self._begun + text).split("\n")
        for line in (line for line in lines if line not in self.told):
            self.told.add(line)
            self._bar.write(self._reword(line))
        return len(text)


def run_here(config: dict[str, Any], folder: Path, cores: int, reword: Callable[[str], str]) -> int | None:
    """Returns an exit code, or None if the work is better left to Snakemake."""
    bar = ProgressBar(sys.stderr)
    lines = _Lines(bar, reword)
    try:
        with bar, chdir(folder), redirect_stderr(lines), told_plainly():
            if not run_directly(config, cores, bar.show):
                return None
    except SystemExit as leaving:
        return int(leaving.code or 0)
    return SOME_UNREADABLE if any(line.startswith(ERROR) for line in lines.told) else 0

"""A run's folder: what it planned, and for each job a spec, a log, its messages and a benchmark."""

import os
import shlex
import shutil
import sys
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from sepcore.errors import Message, SepcoreError, read_messages
from sepcore.paths import RUNS
from sepcore.store.files import read_json, write_json
from sepcore.store.manifest import Manifest

# Jobs run the very code that planned them, installed or not.
_SEARCH_PATH = filter(None, (str(Path(__file__).resolve().parents[2]), os.environ.get("PYTHONPATH")))
PYTHON = shlex.join(["env", f"PYTHONPATH={os.pathsep.join(_SEARCH_PATH)}", sys.executable, "-P"])
# The start of a rule's command. Its own shell sets pipefail, which a user's `shell.prefix()` would take away.
LOGGED_PYTHON = """bash -o pipefail -c '"$@" 2>&1 | tee "$0" >&2' {log:q} {params.python}"""
# Names the folder to the jobs. As a parameter of their rules, it would look like a change to Snakemake.
RUN_VARIABLE = "SEPCORE_RUN"
FINAL_MESSAGES = "finish.messages"
_RUNS_KEPT = 5


@dataclass
class RunRecord:
    """What jobs know of a run. `forced` are named outputs, `keys` all artefacts, and `dropped` those to remove.

    `problems` are the errors of recordings that the plan could not read.
    """

    manifest: Manifest
    extra: Any
    cache: str
    on_cluster: bool
    forced: list[str]
    keys: list[str]
    dropped: list[str]
    problems: list[str]

    def save(self, run: Path) -> None:
        write_json(run / "run.json", vars(self) | {"manifest": self.manifest.to_json()})

    @classmethod
    def of(cls, run: Path) -> Self:
        if not (stored := read_json(run / "run.json")):
            raise SepcoreError(f"{run}: has gone, or is damaged; run the same command again")
        return cls(**stored | {"manifest": Manifest.from_json(stored["manifest"])})


def new_run() -> Path:
    """Name a run's folder. It sorts by time, and ends in the process id, by which the command line finds it."""
    return RUNS / f"{datetime.now(UTC):%Y%m%d-%H%M%S%f}-{os.getpid()}"


def remove_old_runs() -> None:
    for old in sorted(RUNS.glob("[0-9]*-[0-9]*-*"))[: 1 - _RUNS_KEPT]:
        shutil.rmtree(old, ignore_errors=True)


def job_file(run: Path, stage: str, key: str, suffix: str) -> Path:
    return run / stage / f"{key}.{suffix}"


def messages_in(run: Path, pattern: str = "*/*.messages") -> list[Message]:
    """Read what the jobs had to tell the user."""
    messages = []
    for path in sorted(run.glob(pattern)):
        with path.open("rb") as file:
            messages += read_messages(file)
    return list(dict.fromkeys(messages))

"""Running the pipeline behind a progress bar: through Snakemake, or in this process."""

import getpass
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

from sepcore.cli.reporter import Reporter, Reword
from sepcore.errors import (
    BAD_INPUT,
    ERROR,
    MESSAGES_VARIABLE,
    SOME_UNREADABLE,
    listening,
    read_messages,
    tell,
    told_plainly,
    whole_lines,
)
from sepcore.paths import PROJECT_FILES, RUNS
from sepcore.pipeline.config import STAGES
from sepcore.pipeline.direct import DONE, PUBLISHING, run_directly
from sepcore.pipeline.run import job_file, new_run
from sepcore.store.files import read_json, why_unwritable

_LOG_LINES_ON_FAILURE = 20
_EARLIER = new_run().name


def run_snakemake(
    arguments: Sequence[str],
    folder: Path,
    cores: int | None,
    verbose: bool,
    reword: Reword | None = None,
    lists: bool = True,
) -> tuple[int, bool]:
    """Run in `folder`. Returns an exit code of ours, and whether it was a run rather than, say, a listing.

    With no `cores`, a local run takes all, and a cluster has no limit. `reword` adapts the workflow's messages.
    Without `lists`, Snakemake's own lines are shown only if it fails.
    """
    program = ["-m", "snakemake"] if cores else [str(Path(__file__).with_name("launcher.py"))]
    command = [sys.executable, "-P", *program, *arguments]
    if cores and not any(word.startswith(("--cores", "-c")) for word in arguments):
        command += ["--cores", str(cores)]
    if not any(word.startswith("--profile") for word in arguments):
        command += ["--profile", "none"]
    if not (folder / "profiles/default").is_dir() and not any(w.startswith("--workflow-profile") for w in arguments):
        command += ["--workflow-profile", str(PROJECT_FILES / "profiles" / "default")]
    with tempfile.TemporaryDirectory() as scratch:
        log, messages = Path(scratch, "log"), Path(scratch, "messages")
        messages.touch()
        environment = _environment(scratch) | {MESSAGES_VARIABLE: str(messages)}
        with (
            log.open("wb") as sink,
            subprocess.Popen(command, cwd=folder, env=environment, stderr=sink) as process,
            Reporter(folder, reword, grouping=lists and not verbose) as reporter,
        ):
            _follow(process, folder, log, messages, verbose, reporter)
        code, ran, told = process.returncode, bool(_run_of(folder, process.pid)), reporter.has_errors
        lines = [line for line in log.read_text(errors="replace").splitlines() if line not in reporter.lines]
    if not verbose and not told and (code or (lists and not ran)):
        print(*lines[-_LOG_LINES_ON_FAILURE if ran or not lists else 0 :], sep="\n", file=sys.stderr)
        if ran:
            tell(ERROR, "the workflow failed; --verbose shows all")
    # A Snakefile with an `onsuccess` of its own leaves out the exit code.
    return (SOME_UNREADABLE if told and not code else code if code in (0, BAD_INPUT, SOME_UNREADABLE) else 1), ran


def config_argument(key: str, text: str) -> str:
    """Return an entry for Snakemake's `--config` that keeps `text` whole. Snakemake parses each value as YAML."""
    if re.fullmatch(r"[\w.]*", text):
        return f"{key}={text}"
    # Python's escapes are also those of a double-quoted YAML string.
    escaped = text.encode("unicode_escape").decode().replace('"', '\\"')
    return f'{key}= "{escaped}" '  # Without the spaces, Snakemake would strip the quotes first.


def _environment(scratch: str) -> dict[str, str]:
    """Snakemake needs a user name and a cache folder that it can write, which a container may not have."""
    environment = dict(os.environ)
    if not user_cache("snakemake/source-cache"):
        environment["XDG_CACHE_HOME"] = scratch
    try:
        getpass.getuser()
    except (KeyError, OSError):
        environment["USER"] = str(os.getuid())
    if not os.path.isabs(os.path.expanduser("~")):
        environment["HOME"] = scratch
    return environment


def _follow(
    process: subprocess.Popen, folder: Path, log: Path, messages: Path, verbose: bool, reporter: Reporter
) -> None:
    """Show progress and our own messages until the process ends."""
    with log.open("rb") as output, messages.open("rb") as told:
        while process.returncode is None:
            try:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
            except KeyboardInterrupt:
                process.wait()  # It was interrupted too, and is stopping its jobs.
                raise
            # In this order, since a message is recorded before it is logged.
            lines, new = whole_lines(output) if verbose else [], read_messages(told)
            logged = reporter.lines | set(map(str, new))
            for line in (line for line in lines if line not in logged):
                reporter.write(line)
            for message in new:
                reporter.tell(message)
            if not verbose and (run := _run_of(folder, process.pid)):
                reporter.show(*((1.0, DONE) if process.returncode == 0 else _progress(run)))


def _run_of(folder: Path, process: int) -> Path | None:
    """The folder of a run that has been planned. In a container, an earlier run's process often had the same id."""
    runs = [jobs.parent for jobs in (folder / RUNS).glob(f"*-{process}/jobs.json") if jobs.parent.name > _EARLIER]
    return max(runs, default=None)


def _progress(run: Path) -> tuple[float, str]:
    """The share of the planned work that is done, and the earliest stage that is under way, or else still to come."""
    done, total, waiting, under_way = 0.0, 1.0, list[str](), list[str]()
    for stage, key, seconds in read_json(run / "jobs.json", []):
        finished = job_file(run, stage, key, "done").exists()
        share = 1.0 if finished else read_json(job_file(run, stage, key, "progress"), 0.0)
        # Even a job with next to no work takes a moment to start.
        done, total = done + share * (seconds + 0.5), total + seconds + 0.5
        if share < 1:
            (under_way if share else waiting).append(stage)
    unfinished = under_way or waiting
    return done / total, STAGES[unfinished[0]].activity if unfinished else PUBLISHING


def run_here(config: dict[str, Any], folder: Path, cores: int, reword: Reword | None = None) -> int | None:
    """Run a config in this process. Returns an exit code, or None if the work is better left to Snakemake."""
    try:
        with Reporter(folder, reword) as reporter, chdir(folder), listening(reporter.tell), told_plainly():
            if not run_directly(config, cores, reporter.show):
                return None
    except SystemExit as leaving:
        return int(leaving.code or 0)
    return SOME_UNREADABLE if reporter.has_errors else 0


def user_cache(name: str) -> Path | None:
    """Return a folder among the user's caches, if it can be written."""
    import platformdirs  # Late, since most calls need no such folder.

    try:
        caches = platformdirs.user_cache_path()
    except RuntimeError:  # A user id with no name and no HOME.
        return None
    usable = caches.is_absolute() and os.path.isdir(caches.parent) and not why_unwritable(caches / name)
    return caches / name if usable else None

"""Running the workflow behind a progress bar."""

import getpass
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from sepcore.cli.progress import ProgressBar
from sepcore.cli.workspace import user_cache
from sepcore.installation import PROJECT_FILES
from sepcore.io.atomic import read_json
from sepcore.messages import BAD_INPUT, DONE, ERROR, PUBLISHING, SOME_UNREADABLE, WARNING, tell
from sepcore.parameters.stages import STAGES
from sepcore.paths import RUNS
from sepcore.running.folder import job_file, new_run

_LOG_LINES_ON_FAILURE = 20
_EARLIER = new_run().name


def run_snakemake(
    arguments: Sequence[str], folder: Path, cores: int, verbose: bool, reword: Callable[[str], str] = str
) -> tuple[int, bool]:
    """Run in `folder`. Returns an exit code of ours, and whether it was a run rather than, say, a listing.

    `reword` adapts the workflow's messages.
    """
    command = [sys.executable, "-P", "-m", "snakemake", *arguments]
    if not any(word.startswith(("--cores", "-c")) for word in arguments):
        command += ["--cores", str(cores)]
    if not any(word.startswith("--profile") for word in arguments):
        command += ["--profile", "none"]
    if not (folder / "profiles/default").is_dir() and not any(w.startswith("--workflow-profile") for w in arguments):
        command += ["--workflow-profile", str(PROJECT_FILES / "profiles" / "default")]
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch, "log")
        with (
            log.open("wb") as sink,
            subprocess.Popen(command, cwd=folder, env=_environment(scratch), stderr=sink) as process,
        ):
            told = _follow(process, folder, log, verbose, reword)
        code, ran = process.returncode, bool(_run_of(folder, process.pid))
        lines = [line for line in log.read_text(errors="replace").splitlines() if not line.startswith((ERROR, WARNING))]
    if not verbose and not told and (code or not ran):
        print(*lines[-_LOG_LINES_ON_FAILURE if ran else 0 :], sep="\n", file=sys.stderr)
        if ran:
            tell(ERROR, "the workflow failed; --verbose shows all")
    # A Snakefile with an `onsuccess` of its own leaves out the exit code.
    return (SOME_UNREADABLE if told and not code else code if code in (0, BAD_INPUT, SOME_UNREADABLE) else 1), ran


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


def _follow(process: subprocess.Popen, folder: Path, log: Path, verbose: bool, reword: Callable[[str], str]) -> bool:
    """Show progress and our own messages until the process ends. Returns whether an error was among them."""
    told: set[str] = set()
    with ProgressBar(sys.stderr) as bar, log.open("rb") as output:
        while True:
            try:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
            except KeyboardInterrupt:
                process.wait()  # It was interrupted too, and is stopping its jobs.
                raise
            for line in _whole_lines(output):
                if verbose or (line.startswith((ERROR, WARNING)) and line not in told):
                    bar.write(reword(line))
                told.update([line] if line.startswith((ERROR, WARNING)) else ())
            if not verbose and (run := _run_of(folder, process.pid)):
                bar.show(*((1.0, DONE) if process.returncode == 0 else _progress(run)))
            if process.returncode is not None:
                return any(line.startswith(ERROR) for line in told)


def _whole_lines(output: Any) -> Iterator[str]:
    text = output.read()
    whole, newline, rest = text.rpartition(b"\n")
    output.seek(-len(rest), 1)
    yield from (whole + newline).decode(errors="replace").splitlines()


def _run_of(folder: Path, process: int) -> Path | None:
    """The folder of a run that has been planned. In a container, an earlier run's process often had the same id."""
    runs = [jobs.parent for jobs in (folder / RUNS).glob(f"*-{process}/jobs.json") if jobs.parent.name > _EARLIER]
    return max(runs, default=None)


def _progress(run: Path) -> tuple[float, str]:
    """The share of the planned work that is done, and the earliest stage that is not."""
    done, total, waiting = 0.0, 1.0, []
    for stage, key, seconds in read_json(run / "jobs.json", []):
        finished = job_file(run, stage, key, "done").exists()
        share = 1.0 if finished else read_json(job_file(run, stage, key, "progress"), 0.0)
        # Even a job with next to no work takes a moment to start.
        done, total = done + share * (seconds + 0.5), total + seconds + 0.5
        waiting += [stage] * (share < 1)
    return done / total, STAGES[waiting[0]].activity if waiting else PUBLISHING

"""Running the workflow behind a progress bar."""

import getpass
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from sepcore.cli.workspace import user_cache
from sepcore.installation import PROJECT_FILES, SNAKEFILE
from sepcore.io.atomic import read_json
from sepcore.layout import RUNS
from sepcore.messages import BAD_INPUT, ERROR, SOME_UNREADABLE, WARNING, tell
from sepcore.running.folder import job_file

_ACTIVITY = {
    "mixtures": "mixing",
    "features": "reading audio",
    "bases": "learning the sources",
    "refiners": "learning the mask filter",
    "activations": "decomposing",
    "masks": "masking",
    "stems": "making stems",
    "scores": "scoring",
}
_LOG_LINES_ON_FAILURE = 20


def run_workflow(
    config: dict[str, Any], folder: Path, cores: int, verbose: bool, reword: Callable[[str], str] = str
) -> int:
    """Run in `folder`, and return an exit code of ours. `reword` adapts the workflow's messages."""
    with tempfile.TemporaryDirectory() as scratch:
        config_file, log = Path(scratch, "config.json"), Path(scratch, "log")
        config_file.write_text(json.dumps(config))
        command = [
            sys.executable,
            "-P",
            "-m",
            "snakemake",
            "--snakefile",
            str(SNAKEFILE),
            "--cores",
            str(cores),
        ]
        command += ["--profile", "none", "--workflow-profile", str(PROJECT_FILES / "profiles" / "default")]
        command += ["--configfile", str(config_file)]
        environment = _environment(scratch)
        if verbose:
            code = subprocess.run(command, cwd=folder, env=environment, check=False).returncode
        else:
            with (
                log.open("wb") as sink,
                subprocess.Popen(command, cwd=folder, env=environment, stdout=sink, stderr=sink) as process,
            ):
                told = _follow(process, folder, log, reword)
            code = process.returncode
            if code and not told:
                print(
                    *log.read_text(errors="replace").splitlines()[-_LOG_LINES_ON_FAILURE:],
                    sep="\n",
                    file=sys.stderr,
                )
                tell(ERROR, "the workflow failed; --verbose shows all")
    return code if code in (0, BAD_INPUT, SOME_UNREADABLE) else 1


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


def _follow(process: subprocess.Popen, folder: Path, log: Path, reword: Callable[[str], str]) -> bool:
    """Show progress and our own messages until the process ends. Returns whether an error was among them."""
    from tqdm import tqdm

    told = False
    live = sys.stderr.isatty()
    shape = "{desc:<26}{percentage:3.0f}% |{bar:24}| {elapsed} so far, {remaining} left"
    with (
        tqdm(total=1, desc="planning", bar_format=shape, mininterval=0 if live else 5, miniters=0, smoothing=0) as bar,
        log.open("rb") as output,
    ):
        ended = False
        while not ended:
            try:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
            except KeyboardInterrupt:
                process.wait()  # It was interrupted too, and is stopping its jobs.
                raise
            ended = process.returncode is not None
            for line in _whole_lines(output):
                if line.startswith((ERROR, WARNING)):
                    bar.write(reword(line), sys.stderr)
                    told |= line.startswith(ERROR)
            share, activity = (1.0, "done") if process.returncode == 0 else _progress(folder, process.pid)
            bar.set_description_str(activity, refresh=False)
            bar.update(max(share - bar.n, 0))
        bar.leave = process.returncode == 0
    return told


def _whole_lines(output: Any) -> Iterator[str]:
    text = output.read()
    whole, newline, rest = text.rpartition(b"\n")
    output.seek(-len(rest), 1)
    yield from (whole + newline).decode(errors="replace").splitlines()


def _progress(folder: Path, process: int) -> tuple[float, str]:
    """The share of the planned work that is done, and the earliest stage that is not."""
    runs = sorted((folder / RUNS).glob(f"*-{process}"))
    jobs = read_json(runs[-1] / "jobs.json") if runs else None
    if jobs is None:
        return 0.0, "planning"
    done, total, waiting = 0.0, 1.0, []
    for stage, job, seconds in jobs:
        receipt = folder / job_file(stage, "done", runs[-1].name, job)
        share = 1.0 if receipt.exists() else read_json(receipt.with_suffix(".progress"), 0.0)
        # Even a job with next to no work takes a moment to start.
        done, total = done + share * (seconds + 0.5), total + seconds + 0.5
        waiting += [stage] * (share < 1)
    return done / total, _ACTIVITY[waiting[0]] if waiting else "writing the results"

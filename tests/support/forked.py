"""Snakemake's own command in a forked process, since its imports take two seconds and the tests start it so often."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    ["snakemake.cli", "snakemake.persistence.db", "snakemake_executor_plugin_slurm", "pytest"]
)


def run_snakemake(arguments, folder):
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        process = _FORKS.Process(target=_main, args=(arguments, str(folder), dict(os.environ), streams))
        process.start()
        process.join()
        return subprocess.CompletedProcess(
            arguments, process.exitcode, *(s.read_text(errors="replace") for s in streams)
        )


def _main(arguments, folder, environment, streams):
    from snakemake.cli import main

    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, stream in enumerate(streams, start=1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    sys.argv = ["snakemake", *arguments]
    main()

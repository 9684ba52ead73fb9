"""Snakemake's own command in a forked process, since its imports take two seconds and the tests start it so often."""

import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(
    ["snakemake.cli", "snakemake.persistence.db", "snakemake_executor_plugin_slurm", "pytest"]
)


class Forked:
    """As much of Popen as the tests use. The process leads a group of its own, as if a shell had started it."""

    def __init__(self, command, folder, streams, environment=None):
        arguments = command[command.index("snakemake") + 1 :]
        own = arguments, str(folder), os.environ | (environment or {}), streams
        self._process = _FORKS.Process(target=_main, args=own)
        self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill

    def poll(self):
        return self._process.exitcode

    def wait(self, seconds=None):
        self._process.join(seconds)
        return self.poll()


def run_snakemake(command, folder):
    with tempfile.TemporaryDirectory() as scratch:
        streams = [Path(scratch, name) for name in ("stdout", "stderr")]
        code = Forked(command, folder, streams).wait()
        return subprocess.CompletedProcess(command, code, *(own.read_text(errors="replace") for own in streams))


def _main(arguments, folder, environment, streams):
    from snakemake.cli import main

    os.setsid()
    # A test runner in the background ignores SIGINT, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    for number, stream in enumerate(streams, start=1):
        os.dup2(os.open(stream, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    sys.argv = ["snakemake", *arguments]
    main()

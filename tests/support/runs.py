"""Runs that a test acts on while they are under way."""

import contextlib
import os
import signal
import tempfile
import time

import numpy as np
import psutil

from tests.support.forked import Forked
from tests.support.sounds import read


class Run:
    """Snakemake in a process group of its own, as a shell would start it."""

    def __init__(self, project, *arguments, environment=None):
        project.save()
        self._output = tempfile.NamedTemporaryFile()  # noqa: SIM115 - closed by __exit__
        command = project.command(*(arguments or ("--cores", 1)))
        self.process = Forked(command, project.folder, [self._output.name] * 2, environment)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.signal(signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        self._output.close()

    @property
    def output(self):
        with open(self._output.name, errors="replace") as file:
            return file.read()

    def signal(self, number):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def wait_for(self, condition, pause=0.005):
        while not (found := condition()):
            assert self.process.poll() is None, f"the run ended first:\n{self.output}"
            time.sleep(pause)
        return found

    def pause_before(self, stage):
        """Freeze the run as the stage's job starts, which is to the job as if it waited in a queue."""

        def started():
            with contextlib.suppress(psutil.NoSuchProcess):
                children = psutil.Process(self.process.pid).children(recursive=True)
                return any(f"/{stage}/" in " ".join(child.cmdline()) for child in children)

        self.wait_for(started)
        self.signal(signal.SIGSTOP)

    def finish(self, check=True):
        # Again and again, since a process that was being forked may get the stop only after the first of these.
        while self.process.poll() is None:
            self.signal(signal.SIGCONT)
            time.sleep(0.05)
        code = self.process.wait()
        assert not check or code == 0, self.output
        return code


def stems(project):
    folder = project.folder / "results/stems"
    return {str(path.relative_to(folder)): read(path) for path in folder.rglob("*.wav")}


def assert_same_stems(project, expected, tolerance=0.0):
    found = stems(project)
    assert expected and found.keys() == expected.keys()
    for name, samples in expected.items():
        np.testing.assert_allclose(found[name], samples, rtol=0, atol=tolerance, err_msg=name)

"""The example for other schedulers, whose submit script runs jobs on this machine."""

import os
import shutil
import subprocess
import time

import psutil
import pytest

from tests.support.project import REPO, Project
from tests.support.runs import Run

PROFILE = REPO / "profiles/generic"


def test_a_job_starts_without_setsid_and_is_cancelled_with_its_children(tmp_path):
    for program in ("bash", "sh", "mkdir", "rm", "sleep", "ps", "grep"):
        (tmp_path / program).symlink_to(shutil.which(program))
    (tmp_path / "job").write_text("#!/bin/sh\nsleep 30 &\necho $! >child\nwait\n")
    (tmp_path / "job").chmod(0o755)

    def call(script, argument):
        return subprocess.check_output([PROFILE / script, argument], cwd=tmp_path, env={"PATH": str(tmp_path)})

    def wait_until(condition):
        deadline = time.monotonic() + 10
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    def has_ended():
        try:
            return psutil.Process(child).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    job, note = int(call("submit.sh", "./job")), tmp_path / "child"
    wait_until(lambda: note.exists() and note.read_text())
    child = int(note.read_text())
    assert os.getpgid(child) == job
    call("cancel.sh", str(job))
    wait_until(has_ended)


@pytest.mark.cluster
def test_the_generic_executor_gives_the_local_outputs_and_retries_a_cancelled_job(tmp_path):
    local, project = (Project(tmp_path / name).with_audio() for name in ("local", "generic"))
    for each in (local, project):
        del each.config["mixtures"]
    local.run()
    jobs = project.folder / ".snakemake/local-jobs"
    with Run(project, "--profile", PROFILE, "--seconds-between-status-checks", 1) as run:
        (first,) = run.wait_for(lambda: list(jobs.glob("*.log")))
        subprocess.run([PROFILE / "cancel.sh", first.stem], check=True)
        run.finish()
    assert local.outputs() and project.outputs() == local.outputs()
    ended = [path.read_text() for path in jobs.glob("*.exit")]
    assert ended == ["0\n"] * 6 and len(list(jobs.glob("*.log"))) == 7

"""What the profiles need in order to start a job, and to notice that it has ended."""

import asyncio
import os
import signal
import subprocess
import time

import pytest
import snakemake_executor_plugin_slurm as executor

from sepcore.cli.main import main
from sepcore.pipeline.engine import notice_ended_jobs


@pytest.mark.parametrize(("no_requeue", "preempted"), [(True, "CANCELLED"), (False, "PREEMPTED")])
def test_the_executor_hears_of_jobs_that_will_not_come_back(monkeypatch, no_requeue, preempted):
    monkeypatch.setattr(executor, "query_job_status", executor.query_job_status)
    notice_ended_jobs(executor.ExecutorSettings(no_requeue=no_requeue))
    sacct = r"printf '1|PREEMPTED\n2|CANCELLED by 1000\n3|RUNNING\n'"
    states, _ = asyncio.run(executor.query_job_status(sacct, None))
    assert states == {"1": preempted, "2": "CANCELLED", "3": "RUNNING"}


def test_the_scripts_of_a_new_project_run_and_call_a_killed_job_failed(tmp_path):
    assert main(["init", str(tmp_path)]) == 0

    def call(script, argument):
        return subprocess.check_output([f"profiles/generic/{script}.sh", argument], cwd=tmp_path, text=True).strip()

    def wait_for(state):
        deadline = time.monotonic() + 10
        while call("status", job) != state:
            assert time.monotonic() < deadline

    (tmp_path / "job.sh").write_text("#!/bin/sh\nsleep 30\n")
    (tmp_path / "job.sh").chmod(0o755)
    job = call("submit", "./job.sh")
    wait_for("running")
    os.killpg(int(job), signal.SIGKILL)
    wait_for("failed")
    assert call("cancel", job) == ""
    assert not (tmp_path / "config.yaml").stat().st_mode & 0o111

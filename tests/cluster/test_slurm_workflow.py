"""The whole workflow through Snakemake's Slurm executor."""

import contextlib
import csv
import shutil

import psutil
import pytest

from tests.support.project import Project
from tests.support.runs import Run, assert_same_stems, stems

pytestmark = pytest.mark.cluster
OWN_MASK = """from helper import POWER

def mask(estimates):
    powers = (estimates / (estimates.max(1, keepdims=True) + 1e-20)) ** POWER + 1e-20
    return powers / powers.sum(1, keepdims=True)
"""


def scores(project):
    with (project.folder / "results/scores.csv").open(encoding="utf-8-sig") as file:
        return {(row["item"], row["source"]): float(row["si_sdr"]) for row in csv.DictReader(file)}


def running(slurm, run, rule):
    """Wait until a job of the rule has started on its node."""

    def started():
        with contextlib.suppress(psutil.NoSuchProcess):
            return any(rule in process.cmdline() for process in slurm.processes())

    run.wait_for(started, pause=0.1)
    return next(job for job in slurm.jobs() if (job.rule, job.state) == (rule, "RUNNING"))


def test_both_nodes_give_the_local_scores_and_a_users_mask_survives_a_cancel_and_a_lost_node(slurm, tmp_path):
    local, project = (Project(tmp_path / name).with_audio() for name in ("local", "on slurm"))
    local.run()
    with Run(project, *slurm.flags, environment=slurm.environment) as run:
        run.wait_for(slurm.jobs, pause=0.2)
        # A node that planned for itself would stumble over these.
        (project.folder / "config.yaml").write_text("sources: [")
        stray = project.folder / "audio/low/train/stray.wav"
        stray.write_text("not audio")
        run.finish()
    stray.unlink()
    first = slurm.jobs()
    assert {job.state for job in first} == {"COMPLETED"}
    assert {job.node for job in first} == {"n1", "n2"}
    assert len(scores(local)) == 4 and scores(project) == pytest.approx(scores(local), abs=0.01)
    benchmarks = list(project.folder.glob("results/runs/*/*/*.benchmark.tsv"))
    assert len(benchmarks) == len(first) < len(project.artefacts())
    assert all(path.with_suffix("").with_suffix(".log").exists() for path in benchmarks)

    for edited in (local, project):
        (edited.folder / "helper.py").write_text("POWER = 7\n")
        (edited.folder / "ideas.py").write_text(OWN_MASK)
        edited.config["methods"]["mine"]["mask"] = {"function": "ideas.py:mask"}
    local.run()
    with Run(project, *slurm.flags, environment=slurm.environment) as run:
        slurm.call("scancel", running(slurm, run, "compute_masks").id)
        slurm.stop_node(running(slurm, run, "compute_stems").node)
        run.finish()
    cancelled, masks, lost, stems_again, *last = slurm.jobs()[len(first) :]
    assert (cancelled.rule, cancelled.state) == ("compute_masks", "CANCELLED")
    assert (masks.rule, masks.state, masks.memory) == ("compute_masks", "COMPLETED", 2 * cancelled.memory)
    assert lost.rule == "compute_stems" and lost.state in ("FAILED", "NODE_FAIL")
    assert (stems_again.rule, stems_again.state) == ("compute_stems", "COMPLETED") and stems_again.node != lost.node
    assert sorted((job.rule, job.state) for job in last) == [
        ("compute_review", "COMPLETED"),
        ("compute_scores", "COMPLETED"),
    ]
    assert_same_stems(project, stems(local), tolerance=1e-6)


def test_the_cause_of_a_failure_on_a_node_reaches_the_terminal(slurm, tmp_path):
    project = Project(tmp_path).with_audio()
    del project.config["mixtures"]
    with Run(project, *slurm.flags, "--retries", 0, environment=slurm.environment) as run:
        run.wait_for(slurm.jobs, pause=0.2)
        (project.folder / "audio/takes/take.wav").write_text("something else")
        assert run.finish(check=False)
        assert "take.wav: changed after this run was planned" in run.output


def test_a_preempted_job_is_retried(slurm, tmp_path):
    project = Project(tmp_path).with_audio()
    del project.config["mixtures"]
    project.run()
    expected = stems(project)
    for folder in ("results/stems", "results/cache/stems"):
        shutil.rmtree(tmp_path / folder)
    with Run(project, *slurm.flags, environment=slurm.environment) as run:
        node = running(slurm, run, "compute_stems").node
        slurm.call("sbatch", "--partition=urgent", f"--nodelist={node}", "--output=/dev/null", "--wrap=true")
        assert run.process.wait(120) == 0, run.output
    assert [job.state for job in slurm.jobs() if job.rule == "compute_stems"] == ["PREEMPTED", "COMPLETED"]
    assert_same_stems(project, expected, tolerance=1e-6)


def test_a_users_rule_runs_on_a_node_with_the_paths_and_extra_that_were_planned(slurm, tmp_path):
    project = Project(tmp_path).with_audio()
    project.config["extra"] = {"times": 2}
    project.run()
    project.with_rules(
        'rule mine:\n    input: stems(set="takes", source="low"), artefacts("masks", set="takes")\n'
        '    output: "sizes.txt"\n    params: times=config["extra"]["times"] * 3\n'
        '    shell: "echo {params.times} $(cat {input:q} | wc -c) > {output}"\n'
    )
    with Run(project, "mine", *slurm.flags, environment=slurm.environment) as run:
        run.wait_for(slurm.jobs, pause=0.2)
        (project.folder / "config.yaml").write_text("sources: [")
        run.finish()
    assert [(job.rule, job.state) for job in slurm.jobs()] == [("mine", "COMPLETED")]
    inputs = [tmp_path / "results/stems/takes/mine/take/low.wav", tmp_path / "results/artefacts/masks/takes/mine/0.h5"]
    assert (tmp_path / "sizes.txt").read_text() == f"6 {sum(path.stat().st_size for path in inputs)}\n"

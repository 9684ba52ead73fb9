from graphlib import TopologicalSorter

import pytest

from sepcore.pipeline.schedule import LOCAL, QUEUED, is_one_chain, jobs_for
from tests.support.sounds import melody, write


def jobs_of(plan, slots=1, length=LOCAL):
    return jobs_for(list(plan.graph.nodes.values()), slots, length)


def job_for(plan, stage):
    return next(job for job in jobs_of(plan, length=QUEUED) if job.nodes[0].stage == stage)


@pytest.mark.parametrize(("slots", "length"), [(1, LOCAL), (8, LOCAL), (100, QUEUED)])
@pytest.mark.parametrize("preset", ["adaptive", "modulation", "best"])
def test_every_artefact_is_in_one_job_and_no_job_waits_for_itself(plan, preset, slots, length):
    planned = plan(methods={"other": {"preset": preset}}, shard_seconds=1, report=True)
    jobs = jobs_of(planned, slots, length)
    assert sorted(node.key for job in jobs for node in job.nodes) == sorted(planned.graph.nodes)
    place = {node.key: number for number, job in enumerate(jobs) for node in job.nodes}
    needs = {n: {place[up.key] for node in job.nodes for up in node.upstream()} for n, job in enumerate(jobs)}
    assert len(list(TopologicalSorter(needs).static_order())) == len(jobs)
    assert all(1 <= job.threads <= slots for job in jobs)


def test_on_a_cluster_many_small_shards_share_a_job(plan):
    planned = plan(mixtures={"duet": {"count": 200}}, shard_seconds=1)
    assert len(planned.graph.nodes) > 1000
    assert len(jobs_of(planned, 100, QUEUED)) < 20


def test_time_grows_with_a_recording_and_memory_does_not(project, plan):
    jobs = []
    for seconds in (10, 100):
        write(project.folder / "audio/takes/take.wav", melody("low", seconds))
        jobs.append(job_for(plan(), "activations"))
    assert jobs[1].seconds > jobs[0].seconds and jobs[1].memory_mb == jobs[0].memory_mb


@pytest.mark.parametrize("stage", ["bases", "activations", "masks"])
def test_memory_covers_large_bases(plan, stage):
    large = plan(methods={"mine": {"context": {"frames": 21}, "bases": {"rank": {"low": 4000, "high": 4000}}}})
    one_source_mb = 4000 * 21 * 257 * 4 / 2**20
    assert job_for(large, stage).memory_mb > job_for(plan(), stage).memory_mb + 2 * one_source_mb


def test_work_that_could_run_side_by_side_is_not_one_chain(plan):
    nodes = list(plan().graph.nodes.values())
    chain = list({node.stage: node for node in nodes if node.settings.uses_threads}.values())
    assert is_one_chain(chain, 2)
    assert not is_one_chain([node for node in nodes if node.settings.uses_threads], 2)

"""What the Snakefile asks for: the plan of this run, its jobs, and what happens at its start and end."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from sepcore.errors import SepcoreError
from sepcore.io.atomic import write_json
from sepcore.io.cache import STAGES
from sepcore.layout import RESULTS, RUNS, STATE
from sepcore.messages import BAD_INPUT, ERROR, SOME_UNREADABLE, WARNING, describe, tell
from sepcore.plan.changes import remember
from sepcore.plan.config import load_config
from sepcore.plan.destinations import check_destinations
from sepcore.plan.planner import make_plan
from sepcore.plan.schedule import LOCAL, QUEUED, Job, jobs_for, pending_nodes
from sepcore.running.folder import Jobs, job_file, messages_in, run_name
from sepcore.running.locks import locked
from sepcore.running.references import refer_to, remove_unreferenced
from sepcore.running.slurm_states import notice_ended_jobs

_RUNS_KEPT = 5
_NEARLY_FULL_BYTES = 2**20


@contextmanager
def _told_plainly() -> Iterator[None]:
    """Leave with one line, where Snakemake would show a traceback."""
    try:
        yield
    except (SepcoreError, OSError) as error:
        tell(ERROR, describe(error))
        sys.exit(BAD_INPUT)


class Session(Jobs):
    """The run as the main Snakemake process sees it. Only missing artefacts become jobs."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.name = run_name(os.getpid())
        self.folder = RUNS / self.name
        given = workflow.config_settings
        with _told_plainly():
            # Read here, never through `configfile:`, which would merge the demo's entries into the user's.
            config = load_config(given.configfiles, dict(given.config))
            if not workflow.output_settings.dryrun:
                self._lock = locked(STATE / "lock", "another run in this folder")
            self._plan = make_plan(config)
            check_destinations(self._plan.layout)
            self._cache = Path(config.cache)
        for warning in self._plan.warnings:
            tell(WARNING, warning)

    @cached_property
    def _jobs(self) -> dict[str, Job]:
        """Late, because Snakemake tells what is forced only after it has read the Snakefile."""
        workflow, plan = self._workflow, self._plan
        rules = {str(rule).removeprefix("compute_") for rule in workflow.dag_settings.forcerun}
        if workflow.dag_settings.forcetargets:
            rules.update(workflow.dag_settings.targets)
        forced = STAGES if workflow.dag_settings.forceall else rules
        with _told_plainly():
            if workflow.executor_plugin and not workflow.dryrun:
                refer_to(self._cache, plan.graph.nodes)
            nodes, self._forced = pending_nodes(plan.graph, plan.config.drop, forced)
        limits = workflow.resource_settings
        # A dry run counts as local whatever its executor, but keeps a cluster profile's `jobs`.
        if workflow.non_local_exec_or_dryrun and limits.nodes:
            jobs = jobs_for(nodes, limits.nodes, QUEUED)
        else:
            jobs = jobs_for(nodes, limits.cores or 1, LOCAL)
        return {job.name: job for job in jobs}

    def _receipt(self, job: Job) -> str:
        return job_file(job.stage, "done", self.name, job.name)

    def _rule_facts(self, job: Job) -> dict[str, Any]:
        return {
            "needs": [self._receipt(parent) for parent in job.needs],
            "threads": job.threads,
            "mem_mb": job.memory_mb,
            "minutes": job.minutes,
        }

    def facts(self, stage: str, wildcards: Any) -> dict[str, Any]:
        return self._rule_facts(self._jobs[wildcards.job])

    def receipts(self, stage: str | None) -> list[str]:
        return [self._receipt(job) for job in self._jobs.values() if stage in (None, job.stage)]

    def start(self) -> None:
        notice_ended_jobs(self._workflow.executor_settings)
        with _told_plainly():
            for old in sorted(RUNS.glob("[0-9]*-[0-9]*-*"))[: 1 - _RUNS_KEPT]:
                shutil.rmtree(old, ignore_errors=True)
            self._plan.audio.inventory.save()
            for job in self._jobs.values():
                spec = {"rule": self._rule_facts(job)} | job.spec(self._forced)
                write_json(Path(job_file(job.stage, "json", self.name, job.name)), spec)
            write_json(self.folder / "layout.json", self._plan.layout.to_json())
            write_json(self.folder / "jobs.json", [[j.stage, j.name, j.seconds] for j in self._jobs.values()])

    def finish(self, succeeded: bool) -> None:
        messages = [*(ERROR + problem for problem in self._plan.audio.problems), *messages_in(self.folder)]
        # A job cannot log that the disk of its log is full.
        if not succeeded and (free := shutil.disk_usage(RESULTS).free) < _NEARLY_FULL_BYTES:
            messages.append(f"{ERROR}{RESULTS.resolve()}: No space left on device ({free:,} bytes free)")
        for message in dict.fromkeys(messages):
            print(message, file=sys.stderr)
        if succeeded and (self.folder / "outputs.log").exists():
            with _told_plainly():
                remember(self._plan)
                self._drop()
        if succeeded and any(message.startswith(ERROR) for message in messages):
            sys.exit(SOME_UNREADABLE)

    def _drop(self) -> None:
        nodes = self._plan.graph.nodes
        if dropped := {key for key, node in nodes.items() if node.stage in self._plan.config.drop}:
            refer_to(self._cache, nodes.keys() - dropped)
            remove_unreferenced(self._cache, dropped)

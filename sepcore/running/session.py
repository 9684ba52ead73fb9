"""What the rules ask for: the plan of this run, and the inputs and resources of each job."""

import os
import sys
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

from sepcore.config.file import plain_mapping
from sepcore.config.schema import Config, checked_config, load_config
from sepcore.errors import SepcoreError
from sepcore.io.atomic import read_json, write_json
from sepcore.messages import ERROR, SOME_UNREADABLE, WARNING, tell, told_plainly
from sepcore.parameters.stages import STAGES
from sepcore.plan.planner import Plan, make_plan
from sepcore.running.engine import Engine
from sepcore.running.folder import PYTHON, RunRecord, messages_in, new_run
from sepcore.running.graph import JobGraph
from sepcore.running.named import Named, can_be_input
from sepcore.running.slurm_states import notice_ended_jobs
from sepcore.running.start import start_run, take_project
from sepcore.running.work import Work

_RUN_VARIABLE = "SEPCORE_RUN"
_PUBLISHING = ("stem", "model", "method", "scores", "summary", "table", "timing", "report", "artefact")
_RULES = [*STAGES, *(f"compute_{stage}" for stage in STAGES), *(f"publish_{own}" for own in _PUBLISHING), "finish_run"]


class Session:
    """The main Snakemake process plans, as late as it can. Any other reads what that left in the run's folder."""

    python = PYTHON

    @told_plainly()
    def __init__(self, workflow: Any) -> None:
        self._engine = engine = Engine(workflow)
        self.folder = new_run() if engine.plans else Path(os.environ.get(_RUN_VARIABLE) or new_run())
        engine.pass_to_jobs(_RUN_VARIABLE, str(self.folder))
        self._record = None if engine.plans else RunRecord.of(self.folder)
        self.extra = self._record.extra if self._record else self._config.extra

    @told_plainly()
    def artefacts(self, stage: str, *, set: str | None = None, method: str | None = None) -> list[str]:
        """Paths for `input:`: a stage's artefacts, a shard after another. None stands for all."""
        return self._named.artefacts(stage, set, method)

    @told_plainly()
    def stems(self, *, set: str | None = None, method: str | None = None, source: str | None = None) -> list[str]:
        """Paths for `input:`: a stem of each item. None stands for all."""
        return self._named.stems(set, method, source)

    @told_plainly()
    def sources(self, *, set: str | None = None, method: str | None = None) -> list[str]:
        """The sources in the order that masks and gains hold them."""
        return self._named.sources(set, method)

    def out_folders(self) -> list[str]:
        """What precedes an item's name in the stems of each set that has an `out`. No node makes these."""
        outs = [entry.out for entry in self._config.recordings.values() if entry.out] if self._engine.plans else []
        folders = {os.path.join(os.path.normpath(out), "").removeprefix("./") for out in outs}
        return sorted(filter(can_be_input, folders))

    def reads(self, *stages: str) -> Callable[[Any], dict[str, list[str]]]:
        """A stage rule's inputs."""

        def inputs(wildcards: Any) -> dict[str, list[str]]:
            found = self._facts(wildcards)["inputs"]
            if unlisted := found.keys() - {*stages, ""}:
                raise AssertionError(f"the rule reads {unlisted} too")
            return {stage or "other": links for stage, links in found.items()}

        return inputs

    def threads(self, wildcards: Any) -> int:
        return self._facts(wildcards)["threads"]

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return self._facts(wildcards)["mem_mb"] * 2 ** (attempt - 1)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return self._facts(wildcards)["minutes"] * 2 ** (attempt - 1)

    def behind(self, output: str) -> Callable[[Any], list[str]]:
        """The artefacts that a named output is made from."""
        return self._planned(lambda wildcards: self._graph.inputs_of(output.format(**wildcards)))

    def all_of(self, stage: str) -> Callable[[Any], list[str]]:
        return self._planned(lambda _: self._graph.stage(stage))

    def results(self) -> Callable[[Any], list[str]]:
        return self._planned(lambda _: self._graph.results)

    def ended(self, succeeded: bool) -> None:
        """Adds what the rules cannot: exit code 3, and the errors of jobs on a cluster."""
        if not succeeded and self._engine.queue_slots:
            print(*dict.fromkeys(messages_in(self.folder)), sep="\n", file=sys.stderr)
        if succeeded and any(line.startswith(ERROR) for line in messages_in(self.folder, "finish.log")):
            sys.exit(SOME_UNREADABLE)

    def _planned(self, inputs: Callable[[Any], list[str]]) -> Callable[[Any], list[str]]:
        def told(wildcards: Any) -> list[str]:
            with told_plainly():
                return inputs(wildcards) if self._engine.plans else []

        return told

    @told_plainly()
    def _facts(self, wildcards: Any) -> dict[str, Any]:
        if self._engine.plans:
            return self._graph.facts(wildcards.key)
        for spec in self.folder.glob(f"*/{wildcards.key}.json"):
            return read_json(spec)["rule"]
        raise SepcoreError(f"{self.folder}: has no job {wildcards.key}; nodes must see the project at the same path")

    @cached_property
    def _config(self) -> Config:
        if (given := self._engine.module_config) is not None:
            return checked_config(plain_mapping(given))
        # Read here, since Snakemake's reader takes `no` for false, and would merge the demo's entries in.
        return load_config(*self._engine.config_sources())

    @cached_property
    def _plan(self) -> Plan:
        plan = make_plan(self._config)
        for warning in plan.warnings if self._engine.plans else ():
            tell(WARNING, warning)
        return plan

    @cached_property
    def _named(self) -> Named:
        return Named(self._record.manifest if self._record else self._plan.manifest)

    @cached_property
    def _graph(self) -> JobGraph:
        engine = self._engine
        engine.take_over()
        if engine.executes:
            self._lock = take_project(self._plan)
        work = Work(self._plan, self._named, *engine.forced(_RULES))
        graph = JobGraph(work, engine, self.folder if engine.executes else None)
        if engine.executes:
            notice_ended_jobs(engine.executor_settings)
            start_run(work, self.folder, bool(engine.queue_slots))
            jobs = [[job.nodes[0].stage, job.nodes[0].key, job.seconds] for job in graph.jobs]
            write_json(self.folder / "jobs.json", jobs)
        return graph

"""What the rules ask for: the plan of this run, and the inputs and resources of each job."""

import os
import shutil
import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sepcore.config_file import plain_mapping
from sepcore.errors import ERROR, SOME_UNREADABLE, WARNING, SepcoreError, pass_on, record_messages, tell, told_plainly
from sepcore.paths import GIVEN_STEMS, KEYED, RECEIPTS, UNFINISHED
from sepcore.pipeline.config import STAGES, Config, checked_config, load_config
from sepcore.pipeline.engine import Engine, notice_ended_jobs
from sepcore.pipeline.notices import notices
from sepcore.pipeline.outputs import Named, can_be_input
from sepcore.pipeline.plan import Plan, changes, make_plan, with_folders_reserved
from sepcore.pipeline.publish import publishing
from sepcore.pipeline.rules import JobGraph
from sepcore.pipeline.run import FINAL_MESSAGES, PYTHON, RUN_VARIABLE, RunRecord, messages_in, new_run
from sepcore.pipeline.schedule import Work
from sepcore.pipeline.start import claim, record_run, start_run, take_project
from sepcore.store.files import read_json, set_aside, write_json
from sepcore.store.ledger import Ledger, Output
from sepcore.store.out_record import OutRecord
from sepcore.store.sharing import refer_to

_TABLES = ("scores", "summary", "table", "timing", "diarization", "recordings")
_PUBLISHING = ("stem", "model", "method", *_TABLES, "report", "artefact")
_RULES = [
    *STAGES,
    *(f"compute_{stage}" for stage in STAGES),
    *(f"publish_{output}" for output in _PUBLISHING),
    "start_run",
    "finish_run",
    "given_stems",
]


class Session:
    """A workflow's plan. The main Snakemake process makes it, late. Any other reads it from the run's folder."""

    python = PYTHON

    @told_plainly()
    def __init__(self, workflow: Any) -> None:
        record_messages()
        self._engine = engine = Engine(workflow)
        self.folder = new_run() if engine.plans else Path(os.environ.get(RUN_VARIABLE) or new_run())
        engine.pass_to_jobs(RUN_VARIABLE, str(self.folder))
        self._record = RunRecord.of(self.folder) if not engine.plans and self.folder.exists() else None
        self._jobs: JobGraph | None = None
        # While the user's rules have yet to make a method's stems: the stage of each artefact that waits, by path.
        self._postponed: dict[str, str] = {}
        self._saved: set[str] = set()
        self.checkpoint: Any = None
        self.extra = self._record.extra if self._record else self._config.extra

    @told_plainly()
    def artefacts(self, stage: str, *, set: str | None = None, method: str | None = None) -> list[str]:
        """Return paths for `input:`: a stage's artefacts, a shard after another. None stands for all."""
        return self._named.artefacts(stage, set, method)

    @told_plainly()
    def stems(self, *, set: str | None = None, method: str | None = None, source: str | None = None) -> list[str]:
        """Return paths for `input:`: a stem of each item. None stands for all."""
        return self._named.stems(set, method, source)

    @told_plainly()
    def sources(self, *, set: str | None = None, method: str | None = None) -> list[str]:
        """Return the sources in the order that masks and activations hold them."""
        return self._named.sources(set, method)

    def out_folders(self) -> list[str]:
        """Return what precedes an item's name in the stems of each set that has an `out`. No node makes these."""
        outs = [entry.out for entry in self._config.recordings.values() if entry.out] if self._engine.plans else []
        folders = {os.path.join(os.path.normpath(out), "").removeprefix("./") for out in outs}
        return sorted(filter(can_be_input, folders))

    def reads(self, wildcards: Any) -> dict[str, list[str]]:
        """Return a stage rule's inputs, by their stage."""
        return self._facts(wildcards)["inputs"]

    def about(self, wildcards: Any) -> str:
        return self._facts(wildcards)["about"]

    def about_receipt(self, wildcards: Any) -> str:
        return self._named.receipts.get(str(RECEIPTS / f"{wildcards.receipt}.txt"), "") if self._engine.plans else ""

    def threads(self, wildcards: Any) -> int:
        return self._facts(wildcards)["threads"]

    def memory_mb(self, wildcards: Any, attempt: int) -> int:
        return self._facts(wildcards)["mem_mb"] * 2 ** (attempt - 1)

    def minutes(self, wildcards: Any, attempt: int) -> int:
        return self._facts(wildcards)["minutes"] * 2 ** (attempt - 1)

    def behind(self, output: str) -> Callable[[Any], list[str]]:
        """Return an input function for the artefacts that a named output is made from."""
        return self._planned(lambda wildcards: self._inputs_of(output.format(**wildcards)))

    @property
    def takes_stems(self) -> bool:
        """Whether a method's stems are files, which a rule of the user's may make."""
        return self._engine.plans and any("stems" in (method or {}) for method in self._config.methods.values())

    @told_plainly()
    def awaited(self, wildcards: Any) -> list[str]:
        """Return the checkpoint's inputs. Snakemake would not make a missing one unless something else were new."""
        graph = self._graph
        lacking = not all(map(os.path.exists, self._awaited))
        return [*self._awaited, *(graph.stamped(str(GIVEN_STEMS)) if lacking else ())]

    def all_of(self, stage: str) -> Callable[[Any], list[str]]:
        return self._planned(lambda _: self._graph_for(lambda postponed: stage in postponed.values()).stage(stage))

    def results(self) -> Callable[[Any], list[str]]:
        return self._planned(lambda _: self._graph_for(bool).results)

    def ended(self, succeeded: bool) -> None:
        """Add what the rules cannot: exit code 3, the errors of jobs on a cluster, and the names of a partial run."""
        for message in messages_in(self.folder) if not succeeded and self._engine.queue_slots else ():
            pass_on(message)
        is_planned = self.folder.exists() and not self._postponed
        if succeeded and is_planned and (UNFINISHED.exists() or any(self.folder.glob("kept/*"))):
            with told_plainly(1), publishing():
                self._named.link_artefacts(Ledger())
        if succeeded and any(message.kind == ERROR for message in messages_in(self.folder, FINAL_MESSAGES)):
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
        for message in notices(plan) if self._engine.plans else ():
            pass_on(message)
        return plan

    @cached_property
    def _named(self) -> Named:
        return Named(self._record.manifest if self._record else self._plan.manifest)

    def _inputs_of(self, path: str) -> list[str]:
        graph = self._graph_for(lambda postponed: not postponed.keys().isdisjoint(self._graph.reads_of(path)))
        output = self._named.find(path)
        if output and output.keeps_edits and self._engine.executes and output.path in self._work.outdated:
            self._save_from_snakemake(output)
        return graph.inputs_of(path)

    def _save_from_snakemake(self, output: Output) -> None:
        """Snakemake deletes a job's outputs before it runs, so a stem that the user has edited must move first."""
        ledger, path = self._work.ledger, Path(output.path)
        if output.path not in self._saved:  # Snakemake may ask again once the job has written it.
            self._saved.add(output.path)
            if output.handed_over and output.path not in ledger.recorded_elsewhere:
                ledger.recorded_elsewhere |= OutRecord(path.parent.parent).checksums()
            if ledger.is_users(output.path):
                set_aside(path)
                self._engine.files_changed()

    def _graph_for(self, waits: Callable[[dict[str, str]], bool]) -> JobGraph:
        """Keys follow from content, so what `waits` for the user's rules is planned only once they have run."""
        earlier = self._graph
        if self._postponed and waits(self._postponed):
            self.checkpoint.get()  # Until then this raises, and Snakemake asks again.
            self._postponed, warned = {}, self._plan.warnings
            self._plan = make_plan(self._config)
            self._named = Named(self._plan.manifest)
            for warning in self._plan.warnings:
                if warning not in warned:
                    tell(WARNING, warning)
            if self._engine.executes:
                claim(self._plan)
            self._jobs = self._new_graph(earlier)
        return self._graph

    @property
    def _graph(self) -> JobGraph:
        if not self._jobs:
            engine = self._engine
            engine.refuse_batches([*_RULES, "all"])
            engine.take_over()
            engine.explain([*_RULES, "all"])
            engine.on_list_changes(lambda kind: _changed_outputs(self._work, kind))
            engine.on_delete_all_output(lambda dry_run: _delete_outputs(self._work, dry_run))
            if engine.executes:
                self._plan = with_folders_reserved(self._plan)
                self._named = Named(self._plan.manifest)
                self._lock = take_project(self._plan)
                notice_ended_jobs(engine.executor_settings)
            graph = self._plan.graph
            self._awaited = engine.made_by_rules(path for paths in graph.given.values() for path in paths)
            if self._awaited:
                self._postponed = graph.postpone_given()
            self._jobs = self._new_graph(None)
        return self._jobs

    def _new_graph(self, earlier: JobGraph | None) -> JobGraph:
        engine = self._engine
        self._work = work = Work(self._plan, self._named, *engine.forced(_RULES))
        graph = JobGraph(work, engine, self.folder if engine.executes else None, earlier)
        if engine.executes:
            (record_run if self._postponed else start_run)(work, self.folder, bool(engine.queue_slots))
            jobs = [[job.nodes[0].stage, job.nodes[0].key, job.seconds] for job in graph.jobs]
            write_json(self.folder / "jobs.json", [] if self._postponed else jobs)
        return graph


def _changed_outputs(work: Work, kind: str) -> list[str]:
    """All that is out of date, if anything of that kind has changed: a key does not tell its causes apart."""
    return sorted(work.outdated & work.named.outputs.keys()) if (changes(work.plan) or {}).get(kind) else []


@told_plainly(1)
def _delete_outputs(work: Work, dry_run: bool) -> None:
    """Stems under an `out` are the user's. The cache may be shared, so it is only let go of."""
    with nullcontext() if dry_run else take_project(work.plan):
        ledger, inputs = Ledger(), set(work.plan.manifest.inputs)
        paths = ledger.unwanted(())
        for path in filter(os.path.lexists, paths):
            print("Would delete" if dry_run else "Deleting", path, file=sys.stderr)
        if dry_run:
            return
        ledger.prune(paths, inputs)
        Named(replace(work.plan.manifest, stages=[])).link_artefacts(ledger)
        shutil.rmtree(KEYED, ignore_errors=True)
        refer_to(Path(work.plan.config.cache), ())
    print("The cache is kept, and `sepcore clean` now empties it.", file=sys.stderr)

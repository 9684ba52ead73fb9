"""A run's work as Snakemake sees it: the inputs of each job.

An input that is in place is `ancient`, so no artefact's time decides anything. What is in place never has an input
that is not, since Snakemake would then run it again, and the user's rules after it. What must be made again has the
run's stamp among its inputs: a file that is newer than any output, and that no earlier run has seen.
"""

import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient

from sepcore.errors import SepcoreError
from sepcore.paths import LAST_RUN
from sepcore.pipeline.engine import Engine
from sepcore.pipeline.outputs import can_be_input
from sepcore.pipeline.run import job_file
from sepcore.pipeline.schedule import LOCAL, QUEUED, Job, Work, jobs_for
from sepcore.stage.graph import Node
from sepcore.store.files import write_json
from sepcore.store.ledger import Output
from sepcore.store.links import keyed_link, link_artefact, unlink_artefact

# Snakemake takes a millisecond or two for each job, so a large graph leaves out what is finished.
_MOST_ARTEFACTS_SHOWN = 1000
_MOST_FILES_SHOWN = 200
_FAR_AHEAD = 2**32 - 1
# No rule makes this, so Snakemake tries the user's own rules, and else shows it as the missing input.
_NO_SUCH_OUTPUT = "(the config has no such output)"


class JobGraph:
    """The jobs of a run. `run` is the folder for their specs, or None if nothing will be executed.

    The jobs of an `earlier` graph of this run that Snakemake has been told of stay as they are.
    """

    def __init__(self, work: Work, engine: Engine, run: Path | None, earlier: "JobGraph | None" = None) -> None:
        self._work, self._engine, self._run = work, engine, run
        self._nodes = work.plan.graph.nodes
        self._shows_finished = len(self._nodes) <= _MOST_ARTEFACTS_SHOWN
        slots, length = (engine.queue_slots, QUEUED) if engine.queue_slots else (engine.cores, LOCAL)
        self._facts: dict[str, dict[str, Any]] = earlier._facts if earlier else {}
        told = earlier._job_of.items() if earlier else ()
        self._job_of: dict[str, Job] = {key: job for key, job in told if job.nodes[0].key in self._facts}
        pending = [node for node in work.pending if node.key not in self._job_of]
        self.jobs = jobs_for(pending, slots, length, engine.keeps_going)
        self._job_of |= {node.key: job for job in self.jobs for node in job.nodes}
        self._shown = [node for node in self._nodes.values() if self._shows_finished and work.is_whole(node)]
        for node in self._shown:
            link_artefact(node.path, Path(keyed_link(node.path)))
        self._earlier = earlier  # It keeps a dry run's stamp.
        self._stamp: Path = earlier._stamp if earlier else self._new_stamp()
        engine.files_changed()

    def facts(self, key: str) -> dict[str, Any]:
        """Return the inputs by stage, and the resources, of the job that makes an artefact."""
        if key not in self._facts:
            self._facts[key] = self._facts_of(self._nodes.get(key))
        return self._facts[key]

    def inputs_of(self, path: str) -> list[str]:
        """Return the inputs of a named output, or of the receipt of several."""
        work = self._work
        if path in work.receipts:
            outputs, outdated = work.receipts[path], path in work.outdated
        elif output := work.named.find(path):
            outputs, outdated = [output], output.path in work.outdated or work.is_outdated(output)
            self._require_readable(output, outdated)
            if not output.write and self._run:
                write_json(self._run / "kept" / f"{work.by_path[output.reads[0]].key}.json", True)
        elif "recording" not in work.ledger.records.get(path, {"recording": ""}):
            raise SepcoreError(f"{path}: is from an earlier config, and this one has no such output")
        else:
            return [_NO_SUCH_OUTPUT]
        due = [named for named in outputs if named.path in work.outdated or (outdated and not named.receipt)]
        needed = self._inputs((read for named in due for read in named.reads), needed=True)
        in_place = self._inputs((read for named in outputs for read in named.reads), needed=False)
        if outdated and path not in work.receipts and outputs[0].sums_up:
            needed += [receipt for receipt in work.named.receipts_of_recordings if receipt in work.outdated]
        return list(dict.fromkeys([*needed, *in_place, *(self.stamped(path) if outdated else ())]))

    def reads_of(self, path: str) -> list[str]:
        outputs = self._work.receipts.get(path) or filter(None, [self._work.named.find(path)])
        return [read for output in outputs for read in output.reads]

    def stage(self, stage: str) -> list[str]:
        return self._inputs((node.path for node in self._nodes.values() if node.stage == stage), needed=True)

    @cached_property
    def results(self) -> list[str]:
        """The named outputs, and the artefacts that none of them leads to."""
        work, outputs = self._work, self._work.named.outputs.values()
        paths = [*work.receipts, *(output.path for output in outputs if not output.receipt)]
        if len(outputs) <= _MOST_FILES_SHOWN:
            for output in outputs:
                is_in_place = output.receipt and output.receipt not in work.outdated and os.path.exists(output.path)
                if is_in_place and can_be_input(output.path) and not output.handed_over:
                    paths.append(output.path)
        artefacts = [keyed_link(node.path) for node in (*(job.nodes[0] for job in self.jobs), *self._shown)]
        reached = {link for path in paths for link in self.inputs_of(path)}
        for path in artefacts:
            reached.update(*self.facts(Path(path).stem)["inputs"].values())
        others = (link for link in artefacts if link not in reached)
        return [
            *(self.stamped(str(LAST_RUN)) if str(LAST_RUN) in work.outdated else ()),
            *(path if path in work.outdated else ancient(path) for path in paths),
            *(link if Path(link).stem in self._job_of else ancient(link) for link in others),
        ]

    def _facts_of(self, node: Node | None) -> dict[str, Any]:
        if node is None:
            return {"inputs": {"other": [_NO_SUCH_OUTPUT]}, "threads": 1, "mem_mb": 1, "minutes": 1, "about": ""}
        job, due = self._job(node) or Job([node]), not self._work.is_whole(node)
        parents = [parent.path for member in job.nodes for parent in member.upstream()]
        if only_links := job.nodes[0].key != node.key:
            # Asked for by its own path, though another job computes it: only its link is left to make.
            job, parents = Job([node]), [job.nodes[0].path]
        inputs = defaultdict(list)
        for link in self._inputs(parents, needed=due):
            inputs[Path(link).parent.name].append(link)
        facts = {
            "inputs": inputs,
            "threads": job.threads,
            "mem_mb": job.memory_mb,
            "minutes": job.minutes,
            "about": job.about,
        }
        if due:
            inputs["stamp"] = self.stamped(keyed_link(node.path))
        elif not self._shows_finished:
            link_artefact(node.path, Path(keyed_link(node.path)))
            self._engine.files_changed()
        if due and self._run:
            spec = {
                "rule": facts,
                "forced": [member.key for member in job.nodes if member.key in self._work.forced and not only_links],
                "tasks": [member.task() for member in job.nodes],
            }
            write_json(job_file(self._run, node.stage, node.key, "json"), spec)
        return facts

    def _job(self, node: Node) -> Job | None:
        """A dropped artefact has none until a user's rule needs it."""
        if node.key not in self._job_of and not self._work.is_whole(node):
            self._job_of[node.key] = Job([node], seconds=node.seconds)
        return self._job_of.get(node.key)

    def _inputs(self, paths: Iterable[str], needed: bool) -> list[str]:
        """The links that stand for artefacts. One that is missing counts only if it is `needed`."""
        links: dict[str, None] = {}
        for node in filter(None, map(self._work.by_path.get, dict.fromkeys(paths))):
            if self._work.is_whole(node):
                if self._shows_finished:
                    links[ancient(keyed_link(node.path))] = None
            elif needed and (job := self._job(node)):
                links[keyed_link(job.nodes[0].path)] = None
        return list(links)

    @cached_property
    def _planned_at(self) -> float:
        """By the file system's clock."""
        assert self._run
        return (self._run / "planned").stat().st_mtime

    def _new_stamp(self) -> Path:
        if self._run:
            # The rule `start_run` renews the stamp, since it is older than the plan.
            for name in ("stamp", "planned"):
                write_json(self._run / name, self._run.name)
            _backdate(str(stamp := self._run / "stamp"), self._planned_at - 2)
            return stamp
        # A dry run leaves nothing that a later run could go by.
        self._scratch = tempfile.TemporaryDirectory(prefix="sepcore-")
        (stamp := Path(self._scratch.name, "stamp")).write_text(self._scratch.name)
        os.utime(stamp, (_FAR_AHEAD, _FAR_AHEAD))
        return stamp

    def stamped(self, output: str) -> list[str]:
        """Return the input that makes Snakemake write `output` again."""
        if self._engine.touches:
            raise SepcoreError(
                f"--touch: cannot mark {output} as up to date, since keys decide that and not times; "
                "run the workflow, and then touch your own rules' outputs"
            )
        if os.path.exists(output):
            # Its time may be a coarse one, or from a clock that is ahead.
            if self._run and os.lstat(output).st_mtime >= self._planned_at:
                _backdate(output, self._planned_at - 2)
        elif os.path.islink(output):
            unlink_artefact(Path(output))  # Snakemake refuses a link that leads nowhere.
            self._engine.files_changed()
        return [str(self._stamp)]

    def _require_readable(self, output: Output, outdated: bool) -> None:
        if not outdated and not os.path.exists(output.path):
            raise SepcoreError(f"{output.path}: cannot be made, since {output.audio} cannot be read as audio")


def _backdate(output: str, time: float) -> None:
    try:
        os.utime(output, (time, time), follow_symlinks=False)
    except PermissionError:
        os.unlink(output)  # It is another user's, and its job would remove it anyway.

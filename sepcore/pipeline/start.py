"""What comes before a run's first job: its locks, its references to the cache, and its record."""

import os
from pathlib import Path
from typing import IO

from sepcore.errors import SepcoreError, pass_on
from sepcore.paths import LAST_RUN, STATE, UNFINISHED
from sepcore.pipeline.destinations import check_destinations
from sepcore.pipeline.plan import Plan, snapshot
from sepcore.pipeline.run import RunRecord, remove_old_runs
from sepcore.pipeline.schedule import Work
from sepcore.store.code import remember_code
from sepcore.store.files import update_json, write_json
from sepcore.store.sharing import locked, refer_to


def take_project(plan: Plan) -> IO[bytes]:
    """Lock the project and claim the plan's artefacts. Hold the returned lock before looking at the cache."""
    lock = locked(STATE / "lock", "another run in this folder")
    try:
        claim(plan)
    except BaseException:
        lock.close()
        raise
    return lock


def claim(plan: Plan) -> None:
    """Check where the outputs go, and keep other projects from removing the plan's artefacts."""
    check_destinations(plan.manifest)
    refer_to(Path(plan.config.cache), plan.graph.nodes)
    plan.audio.inventory.save()
    remember_code()


def record_run(work: Work, folder: Path, on_cluster: bool = False) -> RunRecord:
    """Write what the jobs need to know of this run in its `folder`."""
    plan, config, outputs = work.plan, work.plan.config, work.named.outputs
    inputs = set(plan.manifest.inputs)
    for path in outputs.keys() & work.outdated if inputs else ():
        if os.path.realpath(path) in inputs:
            raise SepcoreError(f"{path}: is an input, and would be overwritten; copy it elsewhere and use that")
    remove_old_runs()
    # Only now has the code of the outputs been read too, which each publishing job would else parse again.
    remember_code()
    forced = [path for path in outputs.keys() & work.outdated if work.is_forced(outputs[path])]
    keys, dropped = list(plan.graph.nodes), sorted(plan.dropped)
    record = RunRecord(
        plan.manifest, config.extra, config.cache, on_cluster, forced, keys, dropped, plan.audio.problems
    )
    record.save(folder)
    return record


def start_run(work: Work, folder: Path, on_cluster: bool = False) -> RunRecord:
    """Record a run that is wholly planned. If it has nothing to do, finish it too."""
    plan, record = work.plan, record_run(work, folder, on_cluster)
    if str(LAST_RUN) in work.outdated:
        UNFINISHED.touch()
        write_json(folder / LAST_RUN.name, snapshot(plan))
        return record
    for message in work.messages:
        pass_on(message)
    update_json(LAST_RUN, snapshot(plan))
    if plan.dropped:
        refer_to(Path(record.cache), set(record.keys) - plan.dropped | {node.key for node in work.linked()})
    return record

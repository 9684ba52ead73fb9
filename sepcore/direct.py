"""A run in this process, where Snakemake and a process for each job would add only the time that they take to start."""

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from sepcore.config.schema import checked_config
from sepcore.io.cache import require_whole
from sepcore.limits import BLAS_THREADS
from sepcore.messages import DONE, PUBLISHING, WARNING, tell, told_plainly
from sepcore.parameters.stages import STAGES
from sepcore.paths import LAST_RUN
from sepcore.plan.nodes import Node
from sepcore.plan.planner import make_plan
from sepcore.plan.schedule import is_one_chain
from sepcore.process import computing
from sepcore.publish import finish, publish
from sepcore.running.folder import new_run
from sepcore.running.named import Named
from sepcore.running.start import start_run, take_project
from sepcore.running.work import Work

# By the plan's estimate, on one core. Longer work deserves a progress bar, and jobs side by side.
_MOST_SECONDS = 3

# Takes the share of the work that is done, and what is being done.
Progress = Callable[[float, str], None]
_Guard = Callable[[str], AbstractContextManager[object]]


def _unshown(share: float, activity: str) -> None:
    pass


def run_directly(config: dict[str, Any], threads: int, on_progress: Progress = _unshown) -> bool:
    """As the rules would, in the working directory. Returns False, having computed nothing, if they would be quicker.

    Only long work reports its progress.
    """
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")
    plan = make_plan(checked_config(config))
    with take_project(plan):
        work = Work(plan, Named(plan.manifest))
        guard: _Guard = computing
        if sum(node.seconds for node in work.pending) <= _MOST_SECONDS:
            guard, on_progress = nullcontext, _unshown
        elif not is_one_chain(work.pending, threads):
            return False
        for warning in plan.warnings:
            tell(WARNING, warning)
        record = start_run(work, run := new_run())
        if str(LAST_RUN) in work.outdated:
            with told_plainly(1):
                _compute(work.pending, threads, guard, on_progress)
                on_progress(1, PUBLISHING)
                alone = (path for path, output in work.named.outputs.items() if not output.receipt)
                with guard("results"):
                    for path in (path for path in (*work.receipts, *alone) if path in work.outdated):
                        publish(run, record, path)
                    finish(run, record)
            on_progress(1, DONE)
    return True


def _compute(nodes: Sequence[Node], threads: int, guard: _Guard, on_progress: Progress) -> None:
    if not nodes:
        return
    from threadpoolctl import threadpool_limits

    from sepcore.stages.compute import compute

    done, total = 0.0, sum(node.seconds for node in nodes) or 1

    def report(share: float) -> None:
        on_progress((done + share * node.seconds) / total, STAGES[node.stage].activity)

    with threadpool_limits(1):
        for node in nodes:
            report(0)
            for parent in node.upstream():
                require_whole(parent.path)
            with guard(node.stage):
                compute(node.task(), threads, report)
            done += node.seconds

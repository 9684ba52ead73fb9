"""A small run in this process. Snakemake and a process for each job would take longer to start than the work does."""

import os
from typing import Any

from sepcore.config.schema import checked_config
from sepcore.io.cache import require_whole
from sepcore.limits import BLAS_THREADS
from sepcore.messages import WARNING, tell, told_plainly
from sepcore.paths import LAST_RUN
from sepcore.plan.planner import make_plan
from sepcore.publish import finish, publish
from sepcore.running.folder import new_run
from sepcore.running.named import Named
from sepcore.running.start import start_run, take_project
from sepcore.running.work import Work

# By the plan's estimate, on one core. Longer work deserves a progress bar, and jobs side by side.
_MOST_SECONDS = 3


def run_directly(config: dict[str, Any], threads: int) -> bool:
    """As the rules would, in the working directory. Returns False, having computed nothing, if there is much to do."""
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")
    plan = make_plan(checked_config(config))
    with take_project(plan):
        work = Work(plan, Named(plan.manifest))
        if sum(node.seconds for node in work.pending) > _MOST_SECONDS:
            return False
        for warning in plan.warnings:
            tell(WARNING, warning)
        record = start_run(work, run := new_run())
        if str(LAST_RUN) in work.outdated:
            with told_plainly(1):
                _compute(work, threads)
                alone = (path for path, output in work.named.outputs.items() if not output.receipt)
                for path in (path for path in (*work.receipts, *alone) if path in work.outdated):
                    publish(run, record, path)
                finish(run, record)
    return True


def _compute(work: Work, threads: int) -> None:
    if not work.pending:
        return
    from threadpoolctl import threadpool_limits

    from sepcore.stages.compute import compute

    with threadpool_limits(1):
        for node in work.pending:
            for parent in node.upstream():
                require_whole(parent.path)
            compute(node.task(), threads)

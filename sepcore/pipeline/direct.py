"""A run in this process, where Snakemake and a process for each job would add only the time that they take to start."""

import os
from contextlib import nullcontext
from typing import Any

from sepcore.errors import pass_on, told_plainly
from sepcore.limits import BLAS_THREADS, reuse_freed_memory
from sepcore.paths import LAST_RUN
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.job import Progress, compute_all, guarded, one_blas_thread, unshown
from sepcore.pipeline.notices import notices
from sepcore.pipeline.outputs import Named
from sepcore.pipeline.plan import make_plan, with_folders_reserved
from sepcore.pipeline.publish import finish, publish
from sepcore.pipeline.run import new_run
from sepcore.pipeline.schedule import Work, is_one_chain
from sepcore.pipeline.start import start_run, take_project

# By the plan's estimate, on one core. Longer work deserves a progress bar, and jobs side by side.
_MOST_SECONDS = 3
# What a progress bar says after the last stage.
PUBLISHING, DONE = "writing the results", "done"


def run_directly(config: dict[str, Any], threads: int, on_progress: Progress = unshown) -> bool:
    """Do the rules' work in the working directory. Return False, having computed nothing, if they would be quicker.

    Only long work reports its progress.
    """
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")
    plan = with_folders_reserved(make_plan(checked_config(config)))
    with take_project(plan):
        work = Work(plan, Named(plan.manifest))
        is_long = sum(node.seconds for node in work.pending) > _MOST_SECONDS
        if is_long and not is_one_chain(work.pending, threads):
            return False
        if not is_long:
            on_progress = unshown
            # Long work does this by stage. Short work is too brief for kept memory to add up.
            reuse_freed_memory()
        for message in notices(plan):
            pass_on(message)
        record = start_run(work, run := new_run())
        if str(LAST_RUN) in work.outdated:
            with told_plainly(1):
                with one_blas_thread() if work.pending else nullcontext():
                    compute_all([node.task() for node in work.pending], threads, on_progress, owns_process=is_long)
                on_progress(1, PUBLISHING)
                alone = (path for path, output in work.named.outputs.items() if not output.receipt)
                with guarded("results") if is_long else nullcontext():
                    for path in (path for path in (*work.receipts, *alone) if path in work.outdated):
                        publish(run, record, path)
                    finish(run, record)
            on_progress(1, DONE)
    return True

"""Two ways for a job to end that Snakemake's Slurm executor (2.8) takes for "still running", for ever."""

import sys
from typing import Any

_EXECUTOR = "snakemake_executor_plugin_slurm"


def final_state(state: str, requeued: bool) -> str:
    """A state that the executor knows. sacct says "CANCELLED by 1000", and only a requeue brings a job back."""
    word = state.partition(" ")[0]
    return "CANCELLED" if word == "CANCELLED" or (word == "PREEMPTED" and not requeued) else state


def notice_ended_jobs(executor_settings: Any) -> None:
    """The executor has no setting for this, so its query's answers are translated. Other executors are untouched."""
    executor: Any = sys.modules.get(_EXECUTOR)
    if not hasattr(executor_settings, "no_requeue") or not (query := getattr(executor, "query_job_status", None)):
        return

    async def translated(*arguments: Any, **options: Any) -> tuple[dict[str, str] | None, float | None]:
        states, seconds = await query(*arguments, **options)
        requeued = not executor_settings.no_requeue
        return states and {job: final_state(state, requeued) for job, state in states.items()}, seconds

    executor.query_job_status = translated

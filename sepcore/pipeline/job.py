"""Computing planned artefacts, and a stage rule's command: `python -m sepcore.pipeline.job OUTPUT THREADS`.

A job reads only its spec in the run's folder.
"""

import importlib
import os
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from sepcore.audio.segments import Clip
from sepcore.errors import TERMINATED, SepcoreError, errors_at, record_messages, told_plainly
from sepcore.limits import BLAS_THREADS, reuse_freed_memory
from sepcore.pipeline.run import RUN_VARIABLE, RunRecord, job_file
from sepcore.store.cache import Part, has_failed, is_whole, require_whole
from sepcore.store.code import code_of
from sepcore.store.files import read_json, write_json
from sepcore.store.links import link_artefact

# Takes the share of the work that is done, and what is being done.
Progress = Callable[[float, str], None]


def unshown(share: float, activity: str) -> None:
    pass


def compute_all(
    tasks: Sequence[dict[str, Any]],
    threads: int,
    on_progress: Progress = unshown,
    forced: Collection[str] = (),
    owns_process: bool = False,
) -> None:
    """Compute each of the tasks that `Node.task` gives, in turn. Jobs, the command and the API all come here.

    If it `owns_process`, it may change how that handles signals and memory.
    """
    done, total = 0.0, sum(task["seconds"] for task in tasks) or 1

    def report(share: float) -> None:
        on_progress((done + share * task["seconds"]) / total, settings.stage.activity)

    for task in tasks:
        # A retry, or another project on the same cache, may have made it since the plan.
        if task["key"] in forced or not is_whole(task["path"]) or has_failed(task["path"]):
            module, name = task["declared"]
            settings = getattr(importlib.import_module(module), name)
            report(0)
            if owns_process and settings.stage.churns:
                reuse_freed_memory()
            with guarded(settings.stage.name) if owns_process else nullcontext():
                _compute(task, settings, threads, report)
        done += task["seconds"]


def _compute(planned: dict[str, Any], kind: type, threads: int, on_progress: Callable[[float], None]) -> None:
    # Late, so that a job with nothing left to do imports no numerics.
    from sepcore.stage.settings import typed
    from sepcore.stage.task import Task

    facts = {name: value for name, value in planned.items() if name not in ("declared", "seconds", "upstream")}
    settings = facts["settings"] = typed(kind, facts["settings"])
    facts["inputs"] = {name: [part and Part(*part) for part in parts] for name, parts in facts["inputs"].items()}
    facts["clips"] = {item: Clip(*clip) for item, clip in facts["clips"].items()}
    module, _, function = settings.runs.partition(":")
    run = getattr(importlib.import_module(module), function)
    if code_of(*settings.modules())["code"] != facts["code"]:
        raise SepcoreError("sepcore's code is not the code that planned this run; run the same command again")
    # A WAV file that was cut short while the job waited would read as shorter audio.
    for path in planned["upstream"]:
        require_whole(path)
    task = Task(**facts, threads=threads, on_progress=on_progress)
    with closing(task), errors_at(task.label) if task.label else nullcontext():
        run(task)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep a BLAS that is already loaded to one thread. Each of our threads takes a block, and it must add no more."""
    import numpy  # noqa: F401 - only a library that is loaded can be limited
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


@contextmanager
def guarded(work: str) -> Iterator[None]:
    """Turn SIGTERM into an exit that cleans up, and running out of memory into a plain error."""
    with ExitStack() as restoring:
        if threading.current_thread() is threading.main_thread():
            # Unwinding removes partial files.
            before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(TERMINATED))
            restoring.callback(signal.signal, signal.SIGTERM, before)
        try:
            yield
        except MemoryError:
            raise SepcoreError(f"{work}: out of memory; use fewer cores, or a smaller rank") from None


def run_job(run: Path, output: Path, threads: int) -> None:
    """Compute the artefacts of a job's spec, link its output, and leave a receipt."""
    started = written = time.monotonic()
    receipt = job_file(run, output.parent.name, output.stem, "done")

    def leave_progress(share: float, _: str) -> None:
        nonlocal written
        if time.monotonic() - written > 0.5:
            written = time.monotonic()
            with suppress(OSError):  # It must not be taken for a failure to read audio, or to write an artefact.
                receipt.with_suffix(".progress").write_text(str(share))

    if spec := read_json(receipt.with_suffix(".json")):
        compute_all(spec["tasks"], threads, leave_progress, spec["forced"], owns_process=True)
        artefact = spec["tasks"][0]["path"]
    else:
        # Snakemake has a reason of its own to run a job whose artefact the plan found.
        require_whole(artefact := os.path.join(RunRecord.of(run).cache, output.parent.name, output.name))
    link_artefact(artefact, output)
    write_json(
        receipt,
        {"seconds": time.monotonic() - started, "cpu_seconds": time.process_time(), "peak_mb": _peak_mb()},
    )


def _peak_mb() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    # On Linux, ru_maxrss starts from the peak of the process that started this one.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 2**10


def main() -> int:
    run, output, threads = Path(os.environ[RUN_VARIABLE]), Path(sys.argv[1]), int(sys.argv[2])
    record_messages(job_file(run, output.parent.name, output.stem, "messages"))
    # A job's threads each take a block of their own. BLAS must not add more.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    try:
        with told_plainly(1):
            run_job(run, output, threads)
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())

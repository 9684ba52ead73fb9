"""A stage rule's command: `python -m sepcore.job RUN OUTPUT THREADS`. It reads only its spec in the run's folder."""

import json
import os
import resource
import sys
import time
from contextlib import suppress
from pathlib import Path

from sepcore.io.atomic import write_json
from sepcore.io.cache import is_whole, require_whole
from sepcore.io.failures import has_failed
from sepcore.io.links import link_artefact
from sepcore.limits import BLAS_THREADS
from sepcore.messages import told_plainly
from sepcore.process import computing
from sepcore.running.folder import job_file


class _Progress:
    """Leaves the share of the job that is done in a file, for the command line to show."""

    def __init__(self, path: Path, costs: list[float]) -> None:
        self._path = path
        self._costs = costs
        self._written = time.monotonic()
        self.task = 0

    def __call__(self, share: float) -> None:
        if time.monotonic() - self._written > 0.5:
            self._written = time.monotonic()
            done = sum(self._costs[: self.task]) + share * self._costs[self.task]
            with suppress(OSError):  # It must not be taken for a failure to read audio, or to write an artefact.
                self._path.write_text(str(done / max(sum(self._costs), 1e-9)))


def run_job(run: Path, output: Path, threads: int) -> None:
    started = time.monotonic()
    receipt = job_file(run, output.parent.name, output.stem, "done")
    spec = json.loads(receipt.with_suffix(".json").read_bytes())
    progress = _Progress(receipt.with_suffix(".progress"), spec["costs"])
    for progress.task, entry in enumerate(spec["tasks"]):
        # A retry, or another project on the same cache, may have made it since the plan.
        if entry["key"] in spec["forced"] or not is_whole(entry["path"]) or has_failed(entry["path"]):
            from sepcore.stages.compute import compute

            # A WAV file that was cut short while the job waited would read as shorter audio.
            for path in spec["upstream"][entry["key"]]:
                require_whole(path)
            compute(entry, threads, progress)
    link_artefact(spec["tasks"][0]["path"], output)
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
    run, output, threads = sys.argv[1:]
    # A job's threads each take a block of their own. BLAS must not add more.
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))
    try:
        with told_plainly(1), computing(Path(output).parent.name):
            run_job(Path(run), Path(output), int(threads))
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())

"""Running a command, and measuring it from outside."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.pages import CHECKOUT

_NOT_A_USERS = ("_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")
# Our own memory at the fork would count as the child's, so a small process stands between.
_MEASURE = (
    "import resource, subprocess, sys; code = subprocess.call(sys.argv[2:]);"
    "open(sys.argv[1], 'w').write(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)); sys.exit(code)"
)


@dataclass(frozen=True)
class Measured:
    """`peak_mb` is that of the largest single process."""

    seconds: float
    peak_mb: float
    output: str


def python(folder: Path, *arguments: object) -> Measured:
    folder.mkdir(parents=True, exist_ok=True)
    environment = {name: value for name, value in os.environ.items() if not name.endswith(_NOT_A_USERS)}
    with tempfile.NamedTemporaryFile("r") as peak:
        command = [sys.executable, "-Sc", _MEASURE, peak.name, sys.executable, *map(str, arguments)]
        start = time.perf_counter()
        done = subprocess.run(
            command, cwd=folder, env=environment | {"PYTHONPATH": str(CHECKOUT)}, capture_output=True, text=True
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            raise RuntimeError(f"{arguments[:4]} failed:\n{done.stderr[-3000:]}")
        return Measured(seconds, int(peak.read()) / 1024, done.stdout)


def workflow(folder: Path, config: dict[str, Any], *arguments: object, cores: int = 2) -> Measured:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(json.dumps(config, default=str))
    return python(folder, "-m", "snakemake", "-s", CHECKOUT / "Snakefile", "--cores", cores, *arguments)


def empty_workflow_seconds(folder: Path) -> float:
    (folder / "empty").mkdir(parents=True, exist_ok=True)
    (folder / "empty/Snakefile").write_text("rule all:\n    input: []\n")
    return python(folder / "empty", "-m", "snakemake", "--cores", 2).seconds

"""The workflow's own plan and stages, run in this process on a temporary folder."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from sepcore.audio.writing import StemWriter
from sepcore.config.schema import checked_config
from sepcore.errors import SepcoreError
from sepcore.limits import MAX_CHANNELS, MAX_RATE, MIN_RATE
from sepcore.plan.planner import Plan, make_plan
from sepcore.stages.compute import compute


def stored(audio: ArrayLike, rate: int, path: Path, what: str) -> str:
    """Check an array, and write it where the stages can read it."""
    samples = np.asarray(audio)
    if samples.dtype.kind not in "fi" or samples.ndim not in (1, 2) or not samples.size:
        raise SepcoreError(
            f"{what}: expected samples shaped (sample,) or (sample, channel), as floats or signed integers"
        )
    samples = samples.reshape(len(samples), -1)
    if samples.shape[1] > MAX_CHANNELS:
        raise SepcoreError(f"{what}: {samples.shape[1]} channels are past the limit of {MAX_CHANNELS}; transpose it")
    if not (MIN_RATE <= rate <= MAX_RATE and rate == int(rate)):
        raise SepcoreError(f"rate: expected a whole number from {MIN_RATE} to {MAX_RATE}, not {rate}")
    if not (finite := np.isfinite(samples).all(1)).all():
        raise SepcoreError(f"{what}: NaN or infinity at {finite.argmin() / rate:.3f} s")
    with StemWriter(path, int(rate), samples.shape[1], len(samples)) as writer:
        writer.write(samples.astype(np.float32, copy=False))
    return str(path)


def planned(folder: Path, recording: str, config: dict[str, Any], **options: Any) -> Plan:
    """`options` are those of a set of recordings."""
    sources = list(config.get("sources", ()))
    recordings = {"audio": {"files": recording, "sources": sources if len(sources) > 1 else None, **options}}
    common = {"cache": str(folder / "cache"), "report": False, "recordings": recordings}
    try:
        return make_plan(checked_config(config | common))
    except SepcoreError as error:
        raise SepcoreError(str(error).removeprefix("recordings.audio.")) from None


def compute_all(plan: Plan, keys: Collection[str], cores: int | None) -> None:
    """Compute the given artefacts, and what they are made from."""
    if cores is not None and cores < 1:
        raise SepcoreError(f"cores: expected 1 or more, not {cores}")
    needed = set(keys)
    for node in reversed(plan.graph.nodes.values()):
        if node.key in needed:
            needed.update(parent.key for parent in node.upstream())
    # As in a job: each thread takes a block, and BLAS adds none.
    with threadpool_limits(1):
        for node in (node for node in plan.graph.nodes.values() if node.key in needed):
            compute(node.task(), cores or min(os.cpu_count() or 1, 8))

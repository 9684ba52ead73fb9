"""The CPU time behind an artefact. Each carries that of its inputs along, so dropping a stage loses none."""

import json
import resource
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from sepcore.io.atomic import read_json

LINEAGE = "cpu_lineage"
_TRAINING_STAGES = ("bases", "refiners")


def cpu_clock() -> float:
    """Seconds used by this process's threads, and by the child processes that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


@dataclass
class CpuLineage:
    """Seconds by artefact's key, so that an input which is reached twice counts once."""

    training: dict[str, float] = field(default_factory=dict)
    separating: dict[str, float] = field(default_factory=dict)

    @classmethod
    def behind(cls, paths: Iterable[str]) -> "CpuLineage":
        """Of artefacts. Test mixtures are no method's work, and are left out."""
        found = cls()
        for path in dict.fromkeys(paths):
            if Path(path).parent.name != "mixtures":
                stored = _stored(path)
                found.training |= stored.get("training", {})
                found.separating |= stored.get("separating", {})
        return found

    def including(self, stage: str, key: str, seconds: float) -> "CpuLineage":
        """All that a trained artefact is made from is training too, such as the features of its examples."""
        if stage in _TRAINING_STAGES:
            return CpuLineage(self.training | self.separating | {key: seconds})
        return CpuLineage(self.training, self.separating | {key: seconds})


def _stored(path: str) -> dict[str, dict[str, float]]:
    if path.endswith(".json"):
        return read_json(path, {}).get(LINEAGE, {})
    from sepcore.io.artefact import open_hdf5  # Late, since the stems' indexes need no numerics.

    with open_hdf5(path) as file:
        return json.loads(file[LINEAGE][()]) if LINEAGE in file else {}

"""The CPU time behind an artefact. Each carries that of its inputs along, so dropping a stage loses none."""

import resource
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

LINEAGE = "cpu_lineage"


def cpu_clock() -> float:
    """Return the seconds used by this process's threads, and by the child processes that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


@dataclass
class CpuLineage:
    """Seconds by artefact's key, so that an input which is reached twice counts once."""

    training: dict[str, float] = field(default_factory=dict)
    separating: dict[str, float] = field(default_factory=dict)

    @classmethod
    def joined(cls, stored: Iterable[Mapping[str, dict[str, float]]]) -> "CpuLineage":
        """Join the lineages that several artefacts have stored."""
        found = cls()
        for lineage in stored:
            found.training |= lineage.get("training", {})
            found.separating |= lineage.get("separating", {})
        return found

    def including(self, key: str, seconds: float, trains: bool) -> "CpuLineage":
        """Add an artefact. If it `trains`, all that it is made from is training too, such as its examples' features."""
        if trains:
            return CpuLineage(self.training | self.separating | {key: seconds})
        return CpuLineage(self.training, self.separating | {key: seconds})

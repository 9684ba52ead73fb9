"""The CPU time behind an artefact. Each carries that of its inputs along, so dropping a stage loses none."""

import resource
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

LINEAGE = "cpu_lineage"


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
    def joined(cls, stored: Iterable[Mapping[str, dict[str, float]]]) -> "CpuLineage":
        """Of several artefacts, from what each has stored."""
        found = cls()
        for own in stored:
            found.training |= own.get("training", {})
            found.separating |= own.get("separating", {})
        return found

    def including(self, key: str, seconds: float, trains: bool) -> "CpuLineage":
        """All that a trained artefact is made from is training too, such as the features of its examples."""
        if trains:
            return CpuLineage(self.training | self.separating | {key: seconds})
        return CpuLineage(self.training, self.separating | {key: seconds})

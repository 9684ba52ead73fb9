"""Which artefacts a run must compute, and how they are grouped into jobs."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

from sepcore.io.cache import STAGES, bytes_in, is_whole
from sepcore.plan.nodes import Graph, Node
from sepcore.plan.resources import Cost, cost_of

_MOST_THREADS = 8
_START_MINUTES = 3
_TIME_MARGIN = 4
# Jobs check all that they read. The plan checks this much of it too, so that the same run can rebuild it.
_CHECKED_BYTES = 2**28


@dataclass(frozen=True)
class JobLength:
    """In seconds. A job should outlast its own start-up, yet not hold back the stages after it for long."""

    shortest: float
    longest: float


LOCAL, QUEUED = JobLength(0.25, 120), JobLength(30, 1200)


@dataclass
class Job:
    """Artefacts of one stage that one process computes in turn. `needs` are the jobs that make its inputs."""

    stage: str
    name: str
    nodes: list[Node] = field(default_factory=list)
    costs: list[Cost] = field(default_factory=list)
    seconds: float = 0.0
    threads: int = 1
    needs: list["Job"] = field(default_factory=list)

    @property
    def memory_mb(self) -> int:
        return max(cost.memory_mb(self.threads) for cost in self.costs)

    @property
    def minutes(self) -> float:
        """A limit, not a forecast: it leaves room for start-up, a slow node, and a job given one thread."""
        return _START_MINUTES + _TIME_MARGIN * self.seconds / 60

    def spec(self, forced: Collection[str] = ()) -> dict[str, Any]:
        """All that `sepcore.job` reads."""
        return {
            "costs": [cost.seconds for cost in self.costs],
            "forced": [node.key for node in self.nodes if node.key in forced],
            "upstream": {node.key: [parent.path for parent in node.upstream()] for node in self.nodes},
            "tasks": [node.task() for node in self.nodes],
        }


def pending_nodes(graph: Graph, dropped: Collection[str], forced: Collection[str]) -> tuple[list[Node], set[str]]:
    """What is missing, damaged or forced, inputs first; and the keys of the forced ones.

    Forcing a stage forces what follows from it. A dropped stage is rebuilt only if something needs it.
    """
    redone: set[str] = set()
    if forced:
        for node in graph.nodes.values():
            if node.stage in forced or any(parent.key in redone for parent in node.upstream()):
                redone.add(node.key)
    pending: list[Node] = []
    needed: set[str] = set()
    allowance = _CHECKED_BYTES
    for node in reversed(graph.nodes.values()):
        wanted = node.stage not in dropped or node.key in needed
        size = bytes_in(node.path) if node.key in needed and node.key not in redone else 0
        if read_all := 0 < size <= allowance:
            allowance -= size
        if node.key in redone or (wanted and not is_whole(node.path, read_all)):
            pending.append(node)
            needed.update(parent.key for parent in node.upstream())
    return pending[::-1], redone


def jobs_for(nodes: Sequence[Node], slots: int, length: JobLength) -> list[Job]:
    """Enough jobs to fill `slots` cores, but none so short that starting it costs more than its work."""
    jobs: list[Job] = []
    for wave in _waves(nodes, slots):
        costs = [cost_of(node) for node in wave]
        share = max(sum(cost.seconds for cost in costs) / slots, length.shortest)
        job = None
        for node, cost in zip(wave, costs, strict=True):
            threads = min(round(cost.seconds / share), slots, _MOST_THREADS) if cost.splits else 1
            if not job or max(threads, job.threads) > 1 or job.seconds + cost.seconds / 2 > min(share, length.longest):
                job = Job(node.stage, str(len(jobs)), threads=max(threads, 1))
                jobs.append(job)
            job.nodes.append(node)
            job.costs.append(cost)
            job.seconds += cost.seconds
    job_of = {node.key: job for job in jobs for node in job.nodes}
    for job in jobs:
        parents = (job_of.get(parent.key) for node in job.nodes for parent in node.upstream())
        job.needs = list({parent.name: parent for parent in parents if parent and parent is not job}.values())
    return jobs


def _waves(nodes: Sequence[Node], slots: int) -> list[list[Node]]:
    """Nodes that may share a job: of one stage and, where jobs can run side by side, as far from being ready.

    So reading the examples does not wait for the mixtures. `nodes` come inputs first.
    """
    depth: dict[str, int] = {}
    for node in nodes:
        depth[node.key] = 1 + max((depth.get(parent.key, 0) for parent in node.upstream()), default=0)
    waves = defaultdict(list)
    # Artefacts of one shard stay together, so that a later job waits for few earlier ones.
    for node in sorted(nodes, key=lambda n: (depth[n.key], n.shard.key if n.shard else "", n.key)):
        waves[STAGES.index(node.stage), depth[node.key] if slots > 1 else 0].append(node)
    return [waves[place] for place in sorted(waves)]

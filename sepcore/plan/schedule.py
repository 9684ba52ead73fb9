"""Which artefacts a run must compute, and how they are grouped into jobs."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from sepcore.io.cache import bytes_in, is_whole
from sepcore.io.failures import has_failed
from sepcore.parameters.stages import STAGES
from sepcore.plan.nodes import Graph, Node

_MOST_THREADS = 8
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
    """Artefacts of one stage that one process computes in turn. Snakemake knows the job by the first."""

    nodes: list[Node] = field(default_factory=list)
    threads: int = 1
    seconds: float = 0.0

    @property
    def memory_mb(self) -> int:
        return round(1400 + 100 * self.threads + max(node.settings.further_mb(node.load) for node in self.nodes))

    @property
    def minutes(self) -> int:
        """A limit, not a forecast: it leaves room for start-up, a slow node, and a job given one thread."""
        return round(15 + self.seconds / 6)


def forced_keys(graph: Graph, is_forced: Callable[[Node], bool]) -> set[str]:
    """Forcing an artefact forces what follows from it."""
    keys: set[str] = set()
    for node in graph.nodes.values():
        if is_forced(node) or (keys and any(parent.key in keys for parent in node.upstream())):
            keys.add(node.key)
    return keys


def pending_nodes(graph: Graph, dropped: Collection[str], forced: Collection[str], read: Collection[str]) -> list[Node]:
    """What is missing, damaged or among the `forced` keys, inputs first.

    A `dropped` key is rebuilt only for what needs it: other artefacts, or named outputs, which `read` these paths.
    """
    pending: list[Node] = []
    needed = set(read)
    allowance = _CHECKED_BYTES
    for node in reversed(graph.nodes.values()):
        wanted = node.key not in dropped or node.path in needed
        size = bytes_in(node.path) if node.path in needed and node.key not in forced else 0
        if read_all := 0 < size <= allowance:
            allowance -= size
        if node.key in forced or (wanted and (not is_whole(node.path, read_all) or has_failed(node.path))):
            pending.append(node)
            needed.update(parent.path for parent in node.upstream())
    return pending[::-1]


def jobs_for(nodes: Sequence[Node], slots: int, length: JobLength, by_owner: bool = False) -> list[Job]:
    """Enough jobs to fill `slots` cores, but none so short that starting it costs more than its work.

    `by_owner` keeps methods and sets apart, so that the failure of one holds back no other.
    """
    jobs: list[Job] = []
    for wave in _waves(nodes, slots, by_owner):
        costs = [node.seconds for node in wave]
        share = max(sum(costs) / slots, length.shortest)
        job = None
        for node, cost in zip(wave, costs, strict=True):
            threads = min(round(cost / share), slots, _MOST_THREADS) if node.settings.uses_threads else 1
            if not job or max(threads, job.threads) > 1 or job.seconds + cost / 2 > min(share, length.longest):
                jobs.append(job := Job(threads=max(threads, 1)))
            job.nodes.append(node)
            job.seconds += cost
    return jobs


def is_one_chain(nodes: Sequence[Node], cores: int) -> bool:
    """Whether jobs would take turns anyway, each on all cores, as those of one recording with a saved model do."""
    alone = len({node.stage for node in nodes}) == len(nodes)
    return alone and cores <= _MOST_THREADS and all(node.settings.uses_threads for node in nodes)


def _waves(nodes: Sequence[Node], slots: int, by_owner: bool) -> list[list[Node]]:
    """Nodes that may share a job: of one stage and, where jobs can run side by side, as far from being ready.

    So reading the examples does not wait for the mixtures. `nodes` come inputs first.
    """
    depth: dict[str, int] = {}
    for node in nodes:
        depth[node.key] = 1 + max((depth.get(parent.key, 0) for parent in node.upstream()), default=0)
    waves = defaultdict(list)
    # Artefacts of one shard stay together, so that a later job waits for few earlier ones.
    for node in sorted(nodes, key=lambda n: (depth[n.key], n.shard.key if n.shard else "", n.key)):
        waves[list(STAGES).index(node.stage), depth[node.key] * (slots > 1), node.owner * by_owner].append(node)
    return [waves[place] for place in sorted(waves)]

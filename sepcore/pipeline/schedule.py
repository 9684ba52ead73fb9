"""What a run has to compute and write, and how that is grouped into jobs."""

import os
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

from sepcore.errors import ERROR, Message
from sepcore.names import listed
from sepcore.paths import LAST_RUN, UNFINISHED
from sepcore.pipeline.outputs import Named, unwanted_outputs
from sepcore.pipeline.plan import Plan
from sepcore.stage.graph import Graph, Node
from sepcore.store.cache import bytes_in, has_failed, is_whole
from sepcore.store.files import read_json
from sepcore.store.ledger import Ledger, Output
from sepcore.store.links import keyed_link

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
    def about(self) -> str:
        """Its sets, methods and sources, for the log."""
        columns = zip(*(user for node in self.nodes for user in node.users), strict=True)
        distinct = (list(filter(None, dict.fromkeys(column))) for column in columns)
        kinds = zip(("set", "method", "source"), distinct, strict=True)
        return "; ".join(f"{kind} {listed(names)}" for kind, names in kinds if names)

    @property
    def memory_mb(self) -> int:
        return round(1400 + 100 * self.threads + max(node.settings.further_mb(node.load) for node in self.nodes))

    @property
    def minutes(self) -> int:
        """A limit, not a forecast: it leaves room for start-up, a slow node, and a job given one thread."""
        return round(15 + self.seconds / 6)


def forced_keys(graph: Graph, is_forced: Callable[[Node], bool]) -> set[str]:
    """Return the keys of the forced artefacts, and of all that follow from them."""
    keys: set[str] = set()
    for node in graph.nodes.values():
        if is_forced(node) or (keys and any(parent.key in keys for parent in node.upstream())):
            keys.add(node.key)
    return keys


def pending_nodes(graph: Graph, dropped: Collection[str], forced: Collection[str], read: Collection[str]) -> list[Node]:
    """List what is missing, damaged or among the `forced` keys, inputs first.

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
    """Group nodes into enough jobs to fill `slots` cores, but none so short that starting it costs more than its work.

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
    """Tell whether jobs would take turns anyway, each on all cores, as those of one recording with a saved model do."""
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
        step = depth[node.key] if slots > 1 else 0
        set_and_method = next(iter(node.users))[:2] if by_owner else ()
        waves[node.settings.stage.order, step, set_and_method].append(node)
    return [waves[place] for place in sorted(waves)]


class Work:
    """What is out of date. The user has forced `rules` and `files`. `receipts` groups the outputs of one job."""

    def __init__(self, plan: Plan, named: Named, rules: Collection[str] = (), files: Collection[str] = ()) -> None:
        for problem in plan.graph.problems:
            raise problem
        self.plan, self.named, self.ledger = plan, named, Ledger()
        self._rules, self._files = rules, files
        self.by_path = {node.path: node for node in plan.graph.nodes.values()}
        self.forced = forced_keys(plan.graph, self._is_named) if rules or files else set()
        outputs = named.outputs.values()
        self.outdated = {output.path for output in outputs if self.is_outdated(output)}
        read = {artefact for path in self.outdated for artefact in named.outputs[path].reads}
        self.pending = pending_nodes(plan.graph, plan.dropped, self.forced, read)
        self._whole = {node.key: False for node in self.pending}
        self.receipts: dict[str, list[Output]] = defaultdict(list)
        for output in outputs:
            if output.receipt:
                self.receipts[output.receipt].append(output)
        for receipt, together in self.receipts.items():
            if receipt in files or not os.path.exists(receipt) or any(one.path in self.outdated for one in together):
                self.outdated.add(receipt)
        self.messages = [
            *(Message(ERROR, problem) for problem in plan.audio.problems),
            *self.ledger.messages(named.of_recordings()),
        ]
        if self._needs_finishing():
            self.outdated.add(str(LAST_RUN))

    def is_whole(self, node: Node) -> bool:
        """Tell whether an artefact is in the cache, and not forced."""
        if node.key not in self._whole:
            self._whole[node.key] = node.key not in self.plan.dropped or is_whole(node.path)
        return self._whole[node.key]

    def linked(self) -> list[Node]:
        """Return the artefacts that users' rules have asked for."""
        paths = (record["origin"] for record in self.ledger.records.values() if "link" in record)
        return [self.by_path[path] for path in paths if path in self.by_path]

    def is_forced(self, output: Output) -> bool:
        if output.rule in self._rules or output.path in self._files:
            return True
        if output.receipt and "publish_method" in self._rules:
            return True
        return bool(self.forced) and any(self.by_path[p].key in self.forced for p in output.reads if p in self.by_path)

    def is_outdated(self, output: Output) -> bool:
        return self.is_forced(output) or not self.ledger.holds(output)

    def _is_named(self, node: Node) -> bool:
        return (
            node.stage in self._rules or f"compute_{node.stage}" in self._rules or keyed_link(node.path) in self._files
        )

    def _needs_finishing(self) -> bool:
        """A run with an unreadable recording is never idle, so that it goes on saying so."""
        last = read_json(LAST_RUN)
        if self.outdated or self.pending or not last or "finish_run" in self._rules or str(LAST_RUN) in self._files:
            return True
        unfinished = UNFINISHED.exists() or last["settings"]["drop"] != self.plan.config.drop
        failed = any(message.kind == ERROR for message in self.messages)
        return bool(unfinished or failed or unwanted_outputs(self.named, self.ledger) or not self.named.are_linked())

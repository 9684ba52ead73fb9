"""What a run has to do: the artefacts to compute, and the named outputs to write."""

import os
from collections import defaultdict
from collections.abc import Collection

from sepcore.io.atomic import read_json
from sepcore.io.cache import is_whole
from sepcore.io.links import keyed_link
from sepcore.messages import ERROR
from sepcore.outputs.ledger import Ledger, Output
from sepcore.paths import LAST_RUN, UNFINISHED
from sepcore.plan.nodes import Node
from sepcore.plan.planner import Plan
from sepcore.plan.schedule import forced_keys, pending_nodes
from sepcore.report.outputs import lacks_assets
from sepcore.running.named import Named, unwanted_outputs


class Work:
    """`rules` and `files` are those that the user has forced. `receipts` has the outputs that are written together."""

    def __init__(self, plan: Plan, named: Named, rules: Collection[str] = (), files: Collection[str] = ()) -> None:
        self.plan, self.named, self.ledger = plan, named, Ledger()
        self._rules, self._files = rules, files
        self.by_path = {node.path: node for node in plan.graph.nodes.values()}
        self.forced = forced_keys(plan.graph, self._is_named) if rules or files else set()
        outputs = named.outputs.values()
        self.outdated = {output.path for output in outputs if self.is_outdated(output)}
        read = {path for own in self.outdated for path in named.outputs[own].reads}
        self.pending = pending_nodes(plan.graph, plan.dropped, self.forced, read)
        self._whole = {node.key: False for node in self.pending}
        self.receipts: dict[str, list[Output]] = defaultdict(list)
        for output in outputs:
            if output.receipt:
                self.receipts[output.receipt].append(output)
        self.outdated |= {
            receipt
            for receipt, own in self.receipts.items()
            if receipt in files or not os.path.exists(receipt) or any(output.path in self.outdated for output in own)
        }
        self.messages = [
            *(ERROR + problem for problem in plan.audio.problems),
            *self.ledger.messages(named.of_recordings()),
        ]
        if self._needs_finishing():
            self.outdated.add(str(LAST_RUN))

    def is_whole(self, node: Node) -> bool:
        """False too for what is forced."""
        if node.key not in self._whole:
            self._whole[node.key] = node.key not in self.plan.dropped or is_whole(node.path)
        return self._whole[node.key]

    def linked(self) -> list[Node]:
        """The artefacts that users' rules have asked for."""
        paths = (record["origin"] for record in self.ledger.records.values() if "link" in record)
        return [self.by_path[path] for path in paths if path in self.by_path]

    def is_forced(self, output: Output) -> bool:
        if output.rule in self._rules or output.path in self._files:
            return True
        if output.receipt and "publish_method" in self._rules:
            return True
        return bool(self.forced) and any(self.by_path[p].key in self.forced for p in output.reads if p in self.by_path)

    def is_outdated(self, output: Output) -> bool:
        if self.is_forced(output) or not self.ledger.is_current(output.path, output.origin):
            return True
        return output.rule == "publish_report" and lacks_assets(self.ledger)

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
        failed = any(line.startswith(ERROR) for line in self.messages)
        return bool(unfinished or failed or unwanted_outputs(self.named, self.ledger))

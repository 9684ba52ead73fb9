"""`sepcore status`: what a run would compute, and why. It writes nothing."""

from argparse import Namespace
from collections import Counter

from sepcore.cli.project_config import config_from
from sepcore.messages import WARNING, tell
from sepcore.parameters.stages import STAGES
from sepcore.plan.changes import changes
from sepcore.plan.planner import make_plan
from sepcore.running.named import Named
from sepcore.running.work import Work

_MOST_LINES = 20


def main(options: Namespace) -> int:
    plan = make_plan(config_from(options))
    for warning in (*plan.warnings, *plan.audio.problems):
        tell(WARNING, warning)
    pending = Work(plan, Named(plan.manifest)).pending
    if not pending:
        print("Nothing to compute: every artefact is in the cache.")
        return 0
    seconds = sum(node.seconds for node in pending)
    print(f"A run would compute, in roughly {_duration(seconds)} on one core:")
    missing, planned = (Counter(node.stage for node in nodes) for nodes in (pending, plan.graph.nodes.values()))
    for stage in filter(missing.get, STAGES):
        print(f"  {stage:<12} {missing[stage]:,} of {planned[stage]:,}")
    causes = changes(plan)
    if causes is None:
        print("No run has been completed in this folder.")
    elif not causes:
        print("Nothing has changed since the last run: these are damaged, or were removed from the cache.")
    else:
        print("Changed since the last run:", *causes[:_MOST_LINES], sep="\n  ")
        if len(causes) > _MOST_LINES:
            print(f"  and {len(causes) - _MOST_LINES:,} more")
    return 0


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.0f} h"

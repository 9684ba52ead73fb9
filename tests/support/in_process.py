"""A config's stems, planned, computed and published in this process."""

import math
from pathlib import Path
from unittest import mock

import pandas as pd

from sepcore.pipeline.config import checked_config
from sepcore.pipeline.direct import run_directly
from sepcore.pipeline.job import compute_all
from sepcore.pipeline.outputs import Named
from sepcore.pipeline.plan import make_plan
from sepcore.store.ledger import Ledger
from sepcore.values import merged

TINY = {
    "methods": {"mine": {"preset": "plain", "bases": {"rank": 6, "iterations": 5}, "decompose": {"iterations": 10}}},
    "report": False,
}


def planned(files, sources, top=None, **entry):
    """`sources` has each one's examples, or its whole entry. The keywords are those of the set of recordings."""
    sources = {name: own if isinstance(own, dict) else {"train": own} for name, own in sources.items()}
    recordings = {"takes": {"files": files, "out": "out", **entry}}
    return make_plan(checked_config(merged(TINY | {"sources": sources, "recordings": recordings}, top or {})))


def published(plan):
    """Computes only what is missing. Returns the stems' paths by `<item>/<file>`, and the messages."""
    compute_all([node.task() for node in plan.graph.nodes.values()], 1)
    outputs = [output for output in Named(plan.manifest).outputs.values() if output.rule == "publish_stem"]
    ledger = Ledger()
    ledger.write([output for output in outputs if not ledger.is_current(output.path, output.origin)], "")
    paths = [Path(output.path) for output in outputs]
    return {f"{path.parent.name}/{path.name}": path for path in paths if path.exists()}, list(
        map(str, ledger.messages(outputs))
    )


def run_here(config):
    """The whole run. Returns scores.csv."""
    with mock.patch("sepcore.pipeline.direct._MOST_SECONDS", math.inf):
        run_directly({"report": False, "metrics": ["si_sdr"]} | config, 1)
    return pd.read_csv("results/scores.csv")

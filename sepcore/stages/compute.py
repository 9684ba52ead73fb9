"""Computing one artefact from what the plan says of it."""

import importlib
from collections.abc import Callable
from typing import Any

from sepcore.errors import SepcoreError
from sepcore.io.code import code_digest
from sepcore.manifest import Part
from sepcore.parameters.clip import Clip
from sepcore.parameters.plain import typed
from sepcore.parameters.stages import Settings
from sepcore.stages.task import Task


def compute(planned: dict[str, Any], threads: int, on_progress: Callable[[float], None] = lambda _: None) -> None:
    """`planned` is what `Node.task` gives."""
    facts = dict(planned)
    module, label = facts.pop("module"), facts["label"]
    stage = importlib.import_module(f"sepcore.stages.{module}")
    if code_digest(stage.__name__) != facts["code"]:
        raise SepcoreError("sepcore's code is not the code that planned this run; run the same command again")
    facts["settings"] = typed(Settings.by_module[module], facts["settings"])
    facts["inputs"] = {name: [part and Part(*part) for part in parts] for name, parts in facts["inputs"].items()}
    facts["clips"] = {item: Clip(*clip) for item, clip in facts["clips"].items()}
    try:
        stage.run(Task(**facts, threads=threads, on_progress=on_progress))
    except SepcoreError as error:
        raise SepcoreError(f"{label}: {error}" if label else error) from None

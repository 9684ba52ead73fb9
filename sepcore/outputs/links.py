"""A method's artefacts under names that stay the same when their keys change."""

import os
from collections.abc import Iterator

from sepcore.manifest import MethodEntry, SetEntry
from sepcore.outputs.ledger import Output
from sepcore.parameters.stages import STAGES
from sepcore.paths import ARTEFACTS


def link_outputs(entry: SetEntry, method: MethodEntry, stage: str) -> Iterator[Output]:
    for name, artefact in method.by_stage.get(stage, {}).items():
        path = os.path.join(ARTEFACTS, stage, entry.name, method.name, name + STAGES[stage].suffix)
        yield Output("publish_artefact", path, artefact, (artefact,), None)

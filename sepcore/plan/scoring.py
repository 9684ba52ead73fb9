"""The nodes that score a set's stems."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib.util import find_spec

from sepcore.config.schema import Config
from sepcore.errors import SepcoreError
from sepcore.io.cache import MIXTURE
from sepcore.parameters.stages import ScoreSettings, TranscriptSettings
from sepcore.plan.inventory import InputFile, Inventory
from sepcore.plan.nodes import Graph, Node, Shard

# Each optional extra, with its metrics and its modules.
_EXTRAS = {
    "peass": (("ips", "ops", "tps", "aps"), ("peass",)),
    "pesq": (("pesq",), ("pesq",)),
    "wer": (("wer",), ("jiwer", "torch", "transformers")),
}


def require_extras(metrics: Sequence[str]) -> None:
    for extra, (own, modules) in _EXTRAS.items():
        if (wanted := [metric for metric in metrics if metric in own]) and not all(map(find_spec, modules)):
            raise SepcoreError(
                f'metrics: {wanted[0]} needs an optional extra; in the checkout, pip install ".[{extra}]"'
            )


@dataclass
class Scorer:
    """`speech` has the config's mark for each true source. `said` has the given transcripts by place and item."""

    graph: Graph
    config: Config
    inventory: Inventory
    speech: Sequence[bool | None]
    said: Mapping[int, Mapping[str, str]] = field(default_factory=dict)

    def scores(self, shard: Shard, stems: Node | None, order: list[int], permute: list[int]) -> Node:
        """With no stems, of the untouched mixtures."""
        inputs = {"truth": [shard.mixtures], "stems": [stems]}
        if "wer" in self.config.metrics:
            marked = [place for place, mark in enumerate(self.speech) if mark or place in self.said]
            spoken = marked or [place for place, mark in enumerate(self.speech) if mark is None][:1]
            given = {item: {str(place): own[item] for place, own in self.said.items()} for item in shard.items}
            matched = {*spoken, *(permute if set(spoken) & set(permute) else ())}
            parts = sorted(str(order[place]) for place in matched) if stems else [MIXTURE]
            inputs["said"] = [self._transcripts(shard, shard.mixtures, list(map(str, spoken)), given)]
            inputs["heard"] = [self._transcripts(shard, stems or shard.mixtures, parts, {})]
        settings = ScoreSettings(metrics=sorted(set(self.config.metrics)), order=order, permute=permute)
        return self.graph.node(settings, inputs, shard=shard)

    def _transcripts(self, shard: Shard, audio: Node | None, parts: list[str], given: dict[str, dict]) -> Node:
        settings = TranscriptSettings(**self.config.wer.model_dump(), parts=parts, given=given)
        return self.graph.node(settings, {"audio": [audio]}, shard=shard, files=self._model_files)

    @cached_property
    def _model_files(self) -> list[InputFile]:
        """None for a model on the hub, which is known by its name."""
        paths = sorted(glob.glob(os.path.join(glob.escape(self.config.wer.model), "*")))
        return [self.inventory.file(path, is_audio=False) for path in paths if os.path.isfile(path)]

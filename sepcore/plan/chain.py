"""The nodes that take one recipe from examples and a shard to stems."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sepcore.parameters import stages
from sepcore.parameters.grid import SPEECH_GRID, SPEECH_RATE, Grid
from sepcore.plan.inventory import InputFile
from sepcore.plan.nodes import Graph, ModelPart, Node, Shard
from sepcore.plan.recipe import Recipe


def by_stage(last: Sequence[Node]) -> dict[str, dict[str, str]]:
    """The paths of the shards' artefacts that lead to `last`, by number."""
    found: dict[str, dict[str, None]] = defaultdict(dict)

    def add(node: Node) -> None:
        found[node.stage][node.path] = None
        for parent in node.upstream():
            if parent.stage == "mixtures" or (node.shard and parent.shard in (node.shard, node.shard.masked)):
                add(parent)

    for node in last:
        add(node)
    found.setdefault("masks", found.get("speech", {}))
    return {stage: {str(number): path for number, path in enumerate(paths)} for stage, paths in found.items()}


class Chain:
    """`parts` is what the method has learned, by the names that a model file uses.

    `truth_order` gives each source's position in a set of mixtures.
    """

    def __init__(self, graph: Graph, recipe: Recipe, sources: Sequence[str], truth_order: Sequence[int]) -> None:
        self.truth_order = truth_order
        self.graph = graph
        self.recipe = recipe
        self.sources = sources
        self.parts: dict[str, Node | ModelPart] = {}
        self._basis_values = 0.0

    def load(self, model: InputFile, names: Sequence[str]) -> None:
        self.parts = {name: ModelPart(model, f"parts/{name}") for name in names}
        self._basis_values = model.stamp[0] / 4

    def add_speech_model(self, weights: InputFile) -> None:
        self.parts["speech"] = ModelPart(weights, "/")

    def train(self, examples: Sequence[Sequence[Shard]], stand_in: InputFile) -> None:
        """`examples` has the shards of each source. `stand_in` is the speech for practice if none of them has any."""
        recipe = self.recipe
        for resolution, grid in enumerate(recipe.grids):
            # Pooled bands number about 2.7 times the bins below the knee.
            width = min(grid.bins, 2.7 * (recipe.knee or grid.bins)) * recipe.context.frames
            for place, training in enumerate(recipe.training):
                if training:
                    self._basis_values += training.rank * width / len(recipe.grids)
                    self.parts[f"bases/{resolution}/{place}"] = self.graph.node(
                        stages.BasesSettings(
                            **self._framed(grid), seed=recipe.seed, context=recipe.context, training=training
                        ),
                        {"features": [self._features(shard, grid) for shard in examples[place]]},
                        seconds=sum(shard.seconds for shard in examples[place]),
                        basis_values=training.rank * width,
                        label=f"sources.{self.sources[place]}.train",
                    )
        if recipe.refining:
            self.parts["refiner"] = self._refiner(examples, stand_in)

    def stems(self, shard: Shard) -> Node:
        settings = stages.StemSettings(sample_rate=self.recipe.sample_rate, grid=self.recipe.grid)
        return self.graph.node(settings, {"masks": [self._masks(shard.masked)]}, shard=shard, reads_audio=True)

    def fingerprint(self, shard: Shard) -> str:
        """The key that stems would have if their shard were empty."""
        aside = copy.copy(self)
        aside.graph = Graph("")
        return aside.stems(Shard(f"track {shard.track} {shard.channels_apart}", [], 0)).key

    def trained_by_stage(self) -> dict[str, dict[str, str]]:
        """The paths of the trained artefacts, by source and resolution."""
        named: dict[str, dict[str, str]] = {}
        for name, part in self.parts.items():
            if isinstance(part, Node):
                _, *places = name.split("/")
                own = f"{self.sources[int(places[1])]}.{places[0]}" if places else "0"
                named.setdefault(part.stage, {})[own] = part.path
        return named

    def _framed(self, grid: Grid) -> dict[str, Any]:
        return {"sample_rate": self.recipe.sample_rate, "grid": grid, "knee": self.recipe.knee}

    def _supervised(self) -> dict[str, Any]:
        recipe = self.recipe
        own = {"grids": recipe.grids, "context": recipe.context, "blend": recipe.blend, "refining": recipe.refining}
        return self._framed(recipe.grid) | own

    def _features(self, shard: Shard, grid: Grid) -> Node:
        return self.graph.node(stages.FeatureSettings(**self._framed(grid)), shard=shard, reads_audio=True)

    def _speech(self, shard: Shard) -> Node | None:
        if weights := self.parts.get("speech"):
            settings = stages.SpeechSettings(sample_rate=SPEECH_RATE, grid=SPEECH_GRID)
            return self.graph.node(settings, {"weights": [weights]}, shard=shard, reads_audio=True)
        return None

    def _bases(self, *resolutions: int) -> list[Node | ModelPart | None]:
        wanted = resolutions or range(len(self.recipe.grids))
        return [self.parts.get(f"bases/{own}/{place}") for own in wanted for place in range(len(self.sources))]

    def _refiner(self, examples: Sequence[Sequence[Shard]], stand_in: InputFile) -> Node:
        recipe = self.recipe
        assert recipe.decomposition
        settings = stages.RefinerSettings(
            **self._supervised(),
            seed=recipe.seed,
            steps=recipe.method.refine.steps,
            width=recipe.method.refine.width,
            training=recipe.training,
            decomposition=recipe.decomposition,
            speech=recipe.speech,
        )
        inputs: dict[str, Any] = {"bases": self._bases()}
        if recipe.speech:
            inputs |= {"weights": [self.parts["speech"]], "stand_in": [ModelPart(stand_in, "")]}
        for place, shards in enumerate(examples):
            inputs[f"examples_{place}"] = [self._features(shard, recipe.grids[0]) for shard in shards]
        files = [file for shards in examples for shard in shards for file in shard.files]
        seconds = sum(file.seconds for file in files)
        return self.graph.node(settings, inputs, files=files, seconds=seconds, basis_values=self._basis_values)

    def _masks(self, shard: Shard) -> Node:
        recipe = self.recipe
        common: dict[str, Any] = {"kind": recipe.kind, "masking": recipe.masking, "sources": len(self.sources)}
        speech = self._speech(shard)
        if speech and recipe.kind == "speech":
            if recipe.masking.power == 2:
                return speech
            return self.graph.node(
                stages.MaskSettings(**self._supervised(), **common), {"speech": [speech]}, shard=shard
            )
        features = [self._features(shard, grid) for grid in recipe.grids]
        if recipe.kind in ("ideal", "mixture"):
            truth = shard.mixtures if recipe.kind == "ideal" else None
            order = self.truth_order if truth else ()
            settings = stages.ReferenceSettings(**self._framed(recipe.grid), **common, truth=order)
            return self.graph.node(settings, {"features": features, "truth": [truth]}, shard=shard)
        decompose = self._blind_activations if recipe.kind == "blind" else self._activations
        return self.graph.node(
            stages.MaskSettings(**self._supervised(), **common),
            {
                "features": features,
                "activations": [decompose(shard, own, resolution) for resolution, own in enumerate(features)],
                "bases": self._bases(),
                "refiner": [self.parts.get("refiner")],
                "speech": [speech],
            },
            shard=shard,
            reads_audio=bool(recipe.blend or recipe.refining),
            basis_values=self._basis_values,
        )

    def _activations(self, shard: Shard, features: Node, resolution: int) -> Node:
        recipe = self.recipe
        assert recipe.decomposition
        settings = stages.ActivationSettings(
            **self._framed(recipe.grids[resolution]),
            context=recipe.context,
            decomposition=recipe.decomposition,
            seed=recipe.seed if None in recipe.training else 0,
        )
        inputs: dict[str, Any] = {"features": [features], "bases": self._bases(resolution)}
        return self.graph.node(settings, inputs, shard=shard, basis_values=self._basis_values)

    def _blind_activations(self, shard: Shard, features: Node, resolution: int) -> Node:
        recipe, tensor = self.recipe, None
        assert recipe.blind
        framed = self._framed(recipe.grids[resolution])
        if recipe.modulation:
            analysis = stages.ModulationSettings(**framed, modulation=recipe.modulation)
            tensor = self.graph.node(analysis, shard=shard, reads_audio=True)
        settings = stages.BlindSettings(
            **framed, seed=recipe.seed, sources=len(self.sources), blind=recipe.blind, modulation=recipe.modulation
        )
        return self.graph.node(settings, {"features": [features], "tensor": [tensor]}, shard=shard)

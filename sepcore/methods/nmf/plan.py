"""Supervised NMF on a set's sources: what its settings must satisfy, and its nodes.

A setting that has no effect is left out, so that it cannot change a key.
"""

from typing import Any

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain
from sepcore.methods.functions.plan import held_whole, lengths_in, planned_call, without_function
from sepcore.methods.nmf.settings import (
    MAX_BASIS_VALUES,
    MAX_WINDOW,
    ActivationSettings,
    BasesSettings,
    Context,
    Decompose,
    Features,
    FeatureSettings,
)
from sepcore.stage.graph import ModelPart, Node, Shard


def grids_of(features: Features, where: str) -> list[Grid]:
    """Check the STFT's settings, and return a grid for each window, shortest first."""
    windows, where = sorted(set(features.window)), f"{where}.features"
    fft = features.fft or min(1 << (windows[-1] - 1).bit_length(), MAX_WINDOW)
    if fft < windows[-1]:
        raise SepcoreError(
            f"{fft} is shorter than the window of {windows[-1]}; raise it, or unset it", at=f"{where}.fft"
        )
    # A Hann window is zero at its ends, so frames must overlap well for the transform to have an inverse.
    longest_hop = windows[0] * 3 // 4 if features.shape == "hann" else windows[0]
    if features.hop > longest_hop:
        raise SepcoreError(
            f"{features.hop} is too long for a {features.shape} window of {windows[0]}; use {longest_hop} or less",
            at=f"{where}.hop",
        )
    return [Grid(window, features.hop, fft, features.shape) for window in windows]


def only_grid(features: Features, where: str) -> Grid:
    """Return the one grid of a method that uses no examples."""
    grid, *others = grids_of(features, where)
    if others:
        raise SepcoreError("several resolutions need examples; give some, or one window", at=f"{where}.features.window")
    if features.pool_hz:
        raise SepcoreError("only a method with examples pools bins; remove it", at=f"{where}.features.pool_hz")
    return grid


def features_node(chain: Chain, shard: Shard, grid: Grid, knee: float | None = None) -> Node:
    """Plan a shard's magnitude spectrograms."""
    settings = FeatureSettings(sample_rate=chain.sample_rate, grid=grid, knee=knee)
    return chain.graph.node(settings, shard=shard, reads_audio=True)


class Nmf:
    """`grid` is the middle one of the resolutions in `grids`. `training` has None for a source with no examples."""

    def __init__(self, chain: Chain) -> None:
        self._chain, method = chain, chain.method
        self.grids = grids_of(method.features, chain.where)
        self.grid = self.grids[len(self.grids) // 2]
        self._check()
        self.bases_function = None if chain.variant.model else planned_call(chain, "bases")
        self.decomposing_function = planned_call(chain, "decompose")
        pool_hz = method.features.pool_hz
        self.knee = pool_hz * self.grid.fft / chain.sample_rate if pool_hz else None
        self.context = method.context if method.context.frames > 1 else Context()
        self.training = [
            without_function(method.bases).for_source(source) if known else None
            for source, known in zip(chain.sources, chain.trained, strict=True)
        ]
        self.decomposition = self._decomposition()
        self._rank = sum(training.rank for training in self.training if training)
        if not chain.variant.model:
            self._train()

    def inputs(self, shard: Shard) -> dict[str, Any]:
        """Plan what a shard's masks are made from, by resolution."""
        features = [features_node(self._chain, shard, grid, self.knee) for grid in self.grids]
        activations = [self._activations(shard, node, resolution) for resolution, node in enumerate(features)]
        return {"features": features, "activations": activations, "bases": self.bases()}

    def bases(self, *resolutions: int) -> list[Node | ModelPart | None]:
        """List the bases by resolution and then by source, with None for a source that has no examples."""
        places, wanted = range(len(self.training)), resolutions or range(len(self.grids))
        return [self._chain.parts.get(f"bases/{resolution}/{place}") for resolution in wanted for place in places]

    def example_features(self, source: str, grid: Grid) -> list[Node]:
        """Plan the spectrograms of a source's examples."""
        with self._chain.graph.used_by(source=source):
            return [features_node(self._chain, shard, grid, self.knee) for shard in self._chain.cast.examples(source)]

    def _bases_seed(self) -> int:
        return self.bases_function.seed or 0 if self.bases_function else self._chain.seed

    def _framed(self, grid: Grid) -> dict[str, Any]:
        return {"sample_rate": self._chain.sample_rate, "grid": grid, "knee": self.knee, "context": self.context}

    def _check(self) -> None:
        method, where = self._chain.method, self._chain.where
        if method.context.frames % 2 == 0:
            raise SepcoreError("a stack is centred on its frame; use an odd number", at=f"{where}.context.frames")
        for name, section in (("bases", method.bases), ("decompose", method.decompose)):
            if section.tolerance and section.solver != "batch":
                raise SepcoreError("the stopping rule needs `solver: batch`", at=f"{where}.{name}.tolerance")
            if section.beta != 1 and not section.function and any(section.by_source()["continuity"].values()):
                raise SepcoreError(
                    "the continuity term is weighed against the KL divergence; use 1, or `continuity: 0`",
                    at=f"{where}.{name}.beta",
                )
        if method.bases.beta != 1 and method.bases.solver == "exemplar":
            raise SepcoreError(
                "`exemplar` keeps frames as they are, and lowers no divergence", at=f"{where}.bases.beta"
            )
        if max(method.bases.by_source()["rank"].values()) * method.context.frames * self.grid.bins > MAX_BASIS_VALUES:
            raise SepcoreError(
                f"rank x stacked frames x bins is past the limit of {MAX_BASIS_VALUES:,}", at=f"{where}.bases.rank"
            )

    def _decomposition(self) -> Decompose:
        chain, decompose = self._chain, without_function(self._chain.method.decompose)
        each, by_source = [decompose.for_source(source) for source in chain.sources], decompose.by_source()
        lists: dict[str, Any] = {key: [getattr(settings, key) for settings in each] for key in by_source}
        # Free bases are learned without sparsity, so only a weight that names their source applies to them.
        lists["sparsity"] = [
            weight if known or source in by_source["sparsity"] else 0.0
            for weight, source, known in zip(lists["sparsity"], chain.sources, chain.trained, strict=True)
        ]
        unused = {"free_rank": 0, "free_iterations": 0} if all(chain.trained) else {}
        return decompose.model_copy(update=lists | unused)

    def _train(self) -> None:
        chain = self._chain
        for resolution, grid in enumerate(self.grids):
            # Pooled bands number about 2.7 times the bins below the knee.
            width = min(grid.bins, 2.7 * (self.knee or grid.bins)) * self.context.frames
            for place, (source, training) in enumerate(zip(chain.sources, self.training, strict=True)):
                if not training:
                    continue
                seconds = sum(shard.seconds for shard in chain.cast.examples(source))
                used = {f"the examples of {source}": min(seconds, training.max_seconds or seconds)}
                chain.basis_values += training.rank * width / len(self.grids)
                with chain.graph.used_by(source=source):
                    bases = chain.graph.node(
                        BasesSettings(
                            **self._framed(grid),
                            seed=self._bases_seed(),
                            training=training,
                            function=self.bases_function,
                        ),
                        {"features": self.example_features(source, grid)},
                        seconds=seconds,
                        whole_values=held_whole(chain, self.bases_function, used, grid, width),
                        basis_values=training.rank * width,
                        label=f"sources.{source}.train",
                    )
                chain.learns(f"bases/{resolution}/{place}", bases, f"{source}.{resolution}")

    def _activations(self, shard: Shard, features: Node, resolution: int) -> Node:
        chain = self._chain
        settings = ActivationSettings(
            **self._framed(self.grids[resolution]),
            decomposition=self.decomposition,
            seed=0 if all(chain.trained) else chain.seed,
            function=self.decomposing_function,
        )
        inputs: dict[str, Any] = {"features": [features], "bases": self.bases(resolution)}
        width = max(self.grid.bins * self.context.frames, self._rank)
        whole = held_whole(chain, self.decomposing_function, lengths_in(shard), self.grid, width)
        return chain.graph.node(
            settings,
            inputs,
            shard=shard,
            basis_values=chain.basis_values,
            whole_values=whole,
            label=chain.label(self.decomposing_function),
        )

"""The nodes from a method's activations to its masks, by way of any smoothing."""

from collections.abc import Callable
from typing import Any

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.masks.settings import (
    ActivationSmoothingSettings,
    Masking,
    MaskSettings,
    MaskSmoothingSettings,
    UntouchedSettings,
)
from sepcore.methods.nmf.plan import Nmf, features_node, only_grid
from sepcore.methods.nmf.settings import Context
from sepcore.methods.settings import Method
from sepcore.stage.graph import Inputs, Node, Shard


def masking_of(method: Method, where: str) -> Masking:
    smooth, power = method.smooth, method.mask.power
    if smooth.target == "none" or smooth.frames * smooth.bins == 1:
        return Masking(power, power != "none")
    if smooth.target == "gains" and smooth.bins > 1:
        raise SepcoreError("activations have no frequency axis; use 1, or `target: mask`", at=f"{where}.smooth.bins")
    if smooth.target == "gains" and method.kind == "ideal":
        raise SepcoreError("the ideal mask has no activations; use `mask`", at=f"{where}.smooth.target")
    if smooth.target == "mask" and power == "none":
        raise SepcoreError("there is no mask to smooth; set mask.power, or another target", at=f"{where}.smooth.target")
    return Masking(power, power != "none" and smooth.target != "magnitudes", smooth.target, smooth)


def mask_settings(chain: Chain, grid: Grid, estimator: str = "", **others: Any) -> MaskSettings:
    """`estimator` is a module under `methods`."""
    others.setdefault("grids", [grid])
    others.setdefault("context", Context())
    return MaskSettings(
        sample_rate=chain.sample_rate,
        grid=grid,
        kind=chain.kind,
        sources=len(chain.sources),
        masking=masking_of(chain.method, chain.where),
        estimator=estimator and f"sepcore.methods.{estimator}",
        **others,
    )


def smoothing_nodes(chain: Chain, shard: Shard, settings: MaskSettings, inputs: Inputs) -> Inputs:
    """As an input of the masks; none if nothing is smoothed."""
    if not (smoother := settings.masking.smoother):
        return {}
    if smoother.target != "gains":
        return {"smoothing": [_node(chain, shard, MaskSmoothingSettings(**vars(settings)), inputs)]}
    own = (
        ActivationSmoothingSettings(sample_rate=chain.sample_rate, grid=grid, smoother=smoother)
        for grid in settings.grids
    )
    pairs = zip(own, inputs["activations"], strict=True)
    return {"smoothing": [chain.graph.node(each, {"activations": [parent]}, shard=shard) for each, parent in pairs]}


def ratio_masker(chain: Chain, settings: MaskSettings, inputs_of: Callable[[Shard], Inputs]) -> Masker:
    def masks(shard: Shard) -> Node:
        inputs = inputs_of(shard)
        return _node(chain, shard, settings, {**inputs, **smoothing_nodes(chain, shard, settings, inputs)})

    return Masker(settings.grid, masks, settings.masking.adds_up)


def supervised_settings(chain: Chain, nmf: Nmf) -> MaskSettings:
    blend = chain.method.blend if len(nmf.grids) > 1 else None
    return mask_settings(
        chain, nmf.grid, "masks.supervised", knee=nmf.knee, grids=nmf.grids, context=nmf.context, blend=blend
    )


def ideal_masker(chain: Chain) -> Masker:
    grid = only_grid(chain.method.features, chain.where)
    settings = mask_settings(chain, grid, "masks.reference", truth=chain.truth_order)
    return ratio_masker(
        chain, settings, lambda shard: {"features": [features_node(chain, shard, grid)], "truth": [shard.mixtures]}
    )


def untouched_masker(chain: Chain) -> Masker:
    grid = only_grid(chain.method.features, chain.where)
    settings = UntouchedSettings(**vars(mask_settings(chain, grid)))
    return Masker(
        grid, lambda shard: _node(chain, shard, settings, {"features": [features_node(chain, shard, grid)]}), False
    )


def _node(chain: Chain, shard: Shard, settings: MaskSettings, inputs: Inputs) -> Node:
    return chain.graph.node(
        settings, inputs, shard=shard, reads_audio=bool(settings.blend), basis_values=chain.basis_values
    )

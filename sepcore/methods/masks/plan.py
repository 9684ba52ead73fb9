"""The nodes from a method's activations to its masks, by way of any smoothing."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from sepcore.dsp.grid import Grid
from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.functions.plan import held_whole, lengths_in, planned_call, without_function
from sepcore.methods.functions.settings import Call
from sepcore.methods.masks.settings import (
    ActivationSmoothingSettings,
    Masking,
    MaskSettings,
    MaskSmoothingSettings,
    Smooth,
    UntouchedSettings,
)
from sepcore.methods.nmf.plan import Nmf, features_node, only_grid
from sepcore.methods.nmf.settings import Context
from sepcore.stage.graph import Inputs, Node, Shard


def masking_of(chain: Chain) -> Masking:
    """Check the settings of the mask and its smoothing, and reduce them to what has an effect."""
    smooth, power, where = chain.method.smooth, chain.method.mask.power, chain.where
    function, smoothing_function = planned_call(chain, "mask"), planned_call(chain, "smooth")
    masking = Masking("none", False, function=function) if function else Masking(power, power != "none")
    if smooth.target == "none" and smoothing_function:
        raise SepcoreError("`target: none` smooths nothing; choose another target", at=f"{where}.smooth.function")
    if smoothing_function:
        smooth = Smooth(target=smooth.target)
    elif smooth.target == "none" or smooth.frames * smooth.bins == 1:
        return masking
    if smooth.target == "gains" and smooth.bins > 1:
        raise SepcoreError("activations have no frequency axis; use 1, or `target: mask`", at=f"{where}.smooth.bins")
    if smooth.target == "gains" and chain.kind == "ideal":
        raise SepcoreError("the ideal mask has no activations; use `mask`", at=f"{where}.smooth.target")
    if smooth.target == "mask" and power == "none" and not function:
        raise SepcoreError("there is no mask to smooth; set mask.power, or another target", at=f"{where}.smooth.target")
    adds_up = {"gains": masking.adds_up, "mask": True, "magnitudes": False}[smooth.target]
    smoother = without_function(smooth)
    return replace(
        masking, adds_up=adds_up, target=smooth.target, smoother=smoother, smoothing_function=smoothing_function
    )


def mask_settings(chain: Chain, grid: Grid, estimator: str = "", **others: Any) -> MaskSettings:
    """Make the settings of the stage `masks`. `estimator` is a module under `methods`."""
    others.setdefault("grids", [grid])
    others.setdefault("context", Context())
    return MaskSettings(
        sample_rate=chain.sample_rate,
        grid=grid,
        kind=chain.kind,
        sources=len(chain.sources),
        masking=masking_of(chain),
        estimator=estimator and f"sepcore.methods.{estimator}",
        **others,
    )


def smoothing_nodes(chain: Chain, shard: Shard, settings: MaskSettings, inputs: Inputs) -> Inputs:
    """Plan the smoothing, as an input of the masks. There is none if nothing is smoothed."""
    masking = settings.masking
    if not masking.smoother:
        return {}
    if masking.target != "gains":
        smoothing = MaskSmoothingSettings(**vars(settings))
        return {"smoothing": [_node(chain, shard, smoothing, inputs, masking.function, masking.smoothing_function)]}
    call, nodes = masking.smoothing_function, []
    rank = chain.basis_values / (settings.grid.bins * settings.context.frames) + 1
    for grid, parent in zip(settings.grids, inputs["activations"], strict=True):
        of_activations = ActivationSmoothingSettings(
            sample_rate=chain.sample_rate, grid=grid, smoother=masking.smoother, function=call
        )
        whole = held_whole(chain, call, lengths_in(shard), grid, rank)
        nodes.append(
            chain.graph.node(
                of_activations, {"activations": [parent]}, shard=shard, whole_values=whole, label=chain.label(call)
            )
        )
    return {"smoothing": nodes}


def ratio_masker(chain: Chain, settings: MaskSettings, inputs_of: Callable[[Shard], Inputs]) -> Masker:
    """Plan masks from the estimates that `inputs_of` a shard lead to."""

    def masks(shard: Shard) -> Node:
        inputs = inputs_of(shard)
        return _node(
            chain,
            shard,
            settings,
            {**inputs, **smoothing_nodes(chain, shard, settings, inputs)},
            settings.masking.function,
        )

    return Masker(settings.grid, masks, settings.masking.adds_up)


def supervised_settings(chain: Chain, nmf: Nmf) -> MaskSettings:
    """Make the settings of masks from supervised NMF."""
    blend = chain.method.blend if len(nmf.grids) > 1 else None
    return mask_settings(
        chain, nmf.grid, "masks.supervised", knee=nmf.knee, grids=nmf.grids, context=nmf.context, blend=blend
    )


def ideal_masker(chain: Chain) -> Masker:
    """Plan masks from the true sources."""
    grid = only_grid(chain.method.features, chain.where)
    settings = mask_settings(chain, grid, "masks.reference", truth=chain.truth_order)
    return ratio_masker(
        chain, settings, lambda shard: {"features": [features_node(chain, shard, grid)], "truth": [shard.mixtures]}
    )


def untouched_masker(chain: Chain) -> Masker:
    """Plan masks that give every source the whole mixture."""
    grid = only_grid(chain.method.features, chain.where)
    settings = UntouchedSettings(**vars(replace(mask_settings(chain, grid), masking=Masking(2))))
    return Masker(
        grid, lambda shard: _node(chain, shard, settings, {"features": [features_node(chain, shard, grid)]}), False
    )


def _node(chain: Chain, shard: Shard, settings: MaskSettings, inputs: Inputs, *calls: Call | None) -> Node:
    lengths, width = lengths_in(shard), settings.sources * settings.grid.bins
    return chain.graph.node(
        settings,
        inputs,
        shard=shard,
        reads_audio=bool(settings.blend),
        basis_values=chain.basis_values,
        whole_values=sum(held_whole(chain, call, lengths, settings.grid, width) for call in calls),
        label=chain.label(*calls),
    )

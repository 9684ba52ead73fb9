"""The nodes of a blind model."""

from sepcore.errors import SepcoreError
from sepcore.methods.chain import Chain, Masker
from sepcore.methods.masks.plan import mask_settings, ratio_masker
from sepcore.methods.modulation.settings import BlindSettings, ModulationSettings
from sepcore.methods.nmf.plan import features_node, only_grid
from sepcore.stage.graph import Inputs, Shard


def blind_masker(chain: Chain) -> Masker:
    """Plan a blind factorisation of each recording, and its masks."""
    blind, rate = chain.method.blind, chain.sample_rate
    grid = only_grid(chain.method.features, chain.where)
    if blind.reconstruction == "channels" and blind.model != "tensor":
        raise SepcoreError("`channels` needs `model: tensor`", at=f"{chain.where}.blind.reconstruction")
    modulation = None if blind.model == "spectrogram" else chain.method.modulation
    settings = BlindSettings(
        sample_rate=rate, grid=grid, seed=chain.seed, sources=len(chain.sources), blind=blind, modulation=modulation
    )

    def inputs(shard: Shard) -> Inputs:
        features, tensor = features_node(chain, shard, grid), None
        if modulation:
            envelopes = ModulationSettings(sample_rate=rate, grid=grid, modulation=modulation)
            tensor = chain.graph.node(envelopes, shard=shard, reads_audio=True)
        activations = chain.graph.node(settings, {"features": [features], "tensor": [tensor]}, shard=shard)
        return {"features": [features], "activations": [activations]}

    return ratio_masker(chain, mask_settings(chain, grid, "modulation.estimates"), inputs)

"""Running the speech model's network, which `sepcore.training.speech.network` defines.

A state is (stream, frame, band, channel). Only the separator has more than one stream.
"""

from collections.abc import Mapping

import numpy as np

from sepcore.dsp.blocks import Array, read_padded, spans
from sepcore.methods.pretrained.graph import Graph, weights_under
from sepcore.methods.speech.shape import BANDS, Shape

# The state of this many frames stays in the processor's cache.
_TILE_FRAMES = 128


class Network:
    """`reach` is how many frames to either side can change a frame's mask, given the features."""

    def __init__(self, weights: Mapping[str, Array], exit_graph: str = "speech_exit.onnx") -> None:
        shape = Shape(dilations=tuple(weights["dilations"].tolist()))
        self._entry = Graph("speech_entry.onnx", weights)
        self.blocks = [
            Block(weights_under(f"blocks.{place}.", weights), near, wide)
            for place, (near, wide) in enumerate(zip(shape.dilations, shape.wide_dilations, strict=True))
        ]
        self._exit = Graph(exit_graph, weights)
        self.reach = sum(block.reach for block in self.blocks)

    def mask(self, features: Array) -> Array:
        """Compute the voice's complex (frame, bin) mask from (frame, feature, bin) features."""
        return self.outputs(features)[0]

    def outputs(self, features: Array) -> list[Array]:
        """Compute the complex mask and any further outputs, each (frame, bin)."""
        state = self.first_state(features)
        for block in self.blocks:
            state = block(state)
        return [output[0] for output in self.outputs_of(state)]

    def first_state(self, features: Array) -> Array:
        tiles = [self._entry(features[None, start:stop]) for start, stop in spans(len(features), _TILE_FRAMES)]
        return np.concatenate(tiles, axis=1)

    def outputs_of(self, state: Array) -> list[Array]:
        """Turn the last state into the complex mask and any further outputs, each (stream, frame, bin)."""
        tiles = [self._exit(state[:, start:stop]) for start, stop in spans(state.shape[1], _TILE_FRAMES)]
        real, imaginary, *further = (np.concatenate(output, axis=1) for output in zip(*tiles, strict=True))
        mask = np.empty(real.shape, np.complex64)
        mask.real, mask.imag = real, imaginary
        return [mask, *further]


class Block:
    """Runs a tile at a time. Zeros beyond the state's ends act just as the block's own padding does."""

    def __init__(self, weights: Mapping[str, Array], near: int, wide: int) -> None:
        self.reach = max(near, wide)
        sizes = filter_sizes(weights, "within", near) | filter_sizes(weights, "across", wide)
        shape = (1, _TILE_FRAMES + 2 * self.reach, BANDS, len(weights["squeeze"]))
        self._graph = Graph("speech_block.onnx", weights, sizes, shape)

    def __call__(self, state: Array) -> Array:
        result = np.empty_like(state)
        for stream, frames in enumerate(state):
            for start, stop in spans(len(frames), _TILE_FRAMES):
                tile = read_padded(frames, start - self.reach, start + _TILE_FRAMES + self.reach, "zero")
                result[stream, start:stop] = self._graph(tile[None])[0, self.reach :][: stop - start]
        return result


def filter_sizes(weights: Mapping[str, Array], gated: str, dilation: int) -> dict[str, int]:
    """Return the sizes that a graph needs for the time filter of its gated units named `gated`."""
    return {f"{gated}.filter.units": len(weights[f"{gated}.leave"]), f"{gated}.filter.dilation": dilation}

"""The separator, which finds two voices in a window of a few seconds, and the windows that it works on."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any

import numpy as np

from sepcore.dsp.blocks import Array, Tape
from sepcore.dsp.grid import Grid
from sepcore.methods.pretrained.graph import Graph, weights_under
from sepcore.methods.speech.features import features_of
from sepcore.methods.speech.masks import clip_spikes, remove_offset
from sepcore.methods.speech.network import Network

# A window is twice this: 4 s.
HOP_FRAMES = 128
FADE_IN = ((np.arange(HOP_FRAMES, dtype=np.float32) + 0.5) / HOP_FRAMES)[:, None, None]
# A window's samples, which of them are not padding, and another network's masks for its frames.
WindowInput = tuple[Array, slice, Array]


def run_layers(network: Any, state: Any) -> Any:
    """Take the first state to the last. `network` is the separator's torch module, or a `Separator`."""
    shared = len(network.attention)
    for place, block in enumerate(network.blocks):
        if place == shared:
            state = network.two_streams(state, network.split)
        state = block(state)
        if place % 2:
            state = network.attention[place // 2](state)
        if place >= shared:
            state = network.contrasted(state, network.contrasts[place - shared])
    return state


class Separator(Network):
    """Runs the network that `sepcore.training.separator.network` defines."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        super().__init__(weights)
        shared = len(self.blocks) // 2
        self.attention = [
            Graph("separator_attention.onnx", weights_under(f"attention.{place}.", weights)) for place in range(shared)
        ]
        self.two_streams = Graph("separator_split.onnx", {})
        self.split = weights["split"].astype(np.float32)
        self.contrasted = Graph("separator_contrast.onnx", {})
        self.contrasts = [
            weights[f"contrasts.{place}"].astype(np.float32) for place in range(len(self.blocks) - shared)
        ]

    def masks_for(self, spectra: Array) -> Array:
        """Compute (frame, stream, bin) masks for (frame, channel, bin) spectra. The last bin takes its neighbour's."""
        return np.pad(self.masks(features_of(spectra)).swapaxes(0, 1), ((0, 0), (0, 0), (0, 1)), "edge")

    def masks(self, features: Array) -> Array:
        """Compute complex (stream, frame, bin) masks, in no particular order, from (frame, feature, bin) features."""
        return self.outputs_of(run_layers(self, self.first_state(features)))[0]


def excerpts(signal: Iterable[Array], masks: Iterable[Array], grid: Grid) -> Iterator[WindowInput]:
    """Cut windows that are a hop apart from (sample, channel) blocks and masks on `grid`."""
    tape, mask_tape = Tape(signal), Tape(masks)
    for start in count(0, HOP_FRAMES):
        stop = mask_tape.length_up_to(start + 2 * HOP_FRAMES)
        if start and stop <= start + HOP_FRAMES:
            return
        first, last = grid.samples_of(start, stop)
        recorded = slice(max(-first, 0), tape.length_up_to(last) - first)
        yield tape.read(first, last), recorded, mask_tape.read(start, stop)


def level_out(audio: Array, recorded: slice) -> bool:
    """Remove spikes and any offset, and scale to a peak of one, all in place. Say whether there was an offset."""
    clip_spikes(audio[recorded])
    had_offset = remove_offset(audio[recorded])
    audio /= np.abs(audio).max() or np.float32(1)
    return had_offset


def crossfaded(windows: Iterable[Array]) -> Iterator[Array]:
    """Fade the masks of overlapping windows into consecutive blocks. The last window may be short."""
    held = None
    for masks in windows:
        yield masks[:HOP_FRAMES] if held is None else held + FADE_IN * (masks[:HOP_FRAMES] - held)
        held = masks[HOP_FRAMES:]
    if held is not None and len(held):
        yield held

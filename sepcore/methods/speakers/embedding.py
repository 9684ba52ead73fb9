"""The speaker embedding: a direction for a second or two of speech, which is nearly the same for one person."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.methods.pretrained.graph import Graph
from sepcore.methods.speech.features import mean_around
from sepcore.methods.speech.network import filter_sizes
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE

MEL_BANDS = 80
# The network has a state for each step of this many frames.
STEP_FRAMES = 4
DILATIONS = (1, 2)
# Of a band's mean power. Anything weaker says more of the background and the separator than of the speaker.
_FLOOR = 3e-4
_LEVEL_REACH = 48


def mel_features(power: Array) -> tuple[Array, Array]:
    """Turn a (frame, bin) spectrogram into (frame, band) log powers that ignore its level, and each step's power.

    The mean spectrum stays in, since within one recording a speaker's place and microphone help.
    """
    bands = power @ _mel_filters()
    bands /= bands.mean() + 1e-30
    frames = bands.mean(1, keepdims=True)
    bands /= mean_around(frames, np.ones_like(frames), _LEVEL_REACH) + np.float32(1e-6)
    return np.log(bands + np.float32(_FLOOR)) / 3 + 1, np.add.reduceat(frames[:, 0], range(0, len(bands), STEP_FRAMES))


def pooling_shares(powers: Array) -> Array:
    """Return how much each step counts in an embedding."""
    weights = np.clip((powers / (powers.mean() + 1e-30)) ** 0.25 - 0.3, 1e-3, 1)
    return weights / weights.sum()


@cache
def _mel_filters() -> Array:
    """(bin, band) triangles from 60 to 7,600 Hz."""
    mels = np.log(700 + np.fft.rfftfreq(SPEECH_GRID.fft, 1 / SPEECH_RATE))[:, None]
    centres, spacing = np.linspace(np.log(760), np.log(8300), MEL_BANDS, retstep=True)
    return np.maximum(1 - np.abs(mels - centres) / spacing, 0).astype(np.float32)


class Embedder:
    """Runs the network that `sepcore.training.embedding.network` defines."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.dimensions, self.state_dimensions = weights["leave"].shape[1], weights["widen"].shape[1]
        sizes: dict[str, int] = {}
        for place, dilation in enumerate(DILATIONS):
            sizes |= filter_sizes(weights, f"blocks.{place}", dilation)
        self._steps = Graph("embedding_steps.onnx", weights, sizes)
        self._pooling = Graph("embedding_pooling.onnx", weights)

    def steps(self, power: Array) -> tuple[Array, Array]:
        """Compute each step's state and power, from a (frame, bin) spectrogram on the speech model's grid."""
        features, powers = mel_features(power)
        return self._steps(features[None])[0], powers

    def pooled(self, states: Array, powers: Array) -> Array:
        """Pool any run of steps into a vector of unit length. Windows that overlap can share their steps."""
        return self._pooling(states[None], pooling_shares(powers)[None])[0]

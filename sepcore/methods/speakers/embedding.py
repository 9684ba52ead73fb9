"""The speaker embedding: a direction for a second or two of speech, which is nearly the same for one person."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.methods.speech.shape import NORM_FLOOR, SPEECH_GRID, SPEECH_RATE

MEL_BANDS = 80
DILATIONS = (1, 2, 4, 1, 2, 8)
# Of a band's mean power. Anything weaker says more of the background and the separator than of the speaker.
_FLOOR = 3e-4


def mel_features(power: Array) -> tuple[Array, Array]:
    """From a (frame, bin) spectrogram: (frame, band) log powers that do not depend on level, and each frame's weight.

    The mean spectrum stays in, since within one recording a speaker's place and microphone help.
    """
    bands = power @ _mel_filters()
    bands /= bands.mean() + 1e-30
    weights = np.clip(bands.mean(1) ** 0.25 - 0.3, 1e-3, 1)
    return np.log(bands + np.float32(_FLOOR)) / 3 + 1, weights / weights.sum()


@cache
def _mel_filters() -> Array:
    """(bin, band) triangles from 60 to 7,600 Hz."""
    mels = np.log(700 + np.fft.rfftfreq(SPEECH_GRID.fft, 1 / SPEECH_RATE))[:, None]
    centres, spacing = np.linspace(np.log(760), np.log(8300), MEL_BANDS, retstep=True)
    return np.maximum(1 - np.abs(mels - centres) / spacing, 0).astype(np.float32)


class Embedder:
    """The network on numpy. `embedding_training.Network` is the same one in torch."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self._weights = {name: values.astype(np.float32) for name, values in weights.items() if name != "centres"}
        self.dimensions = weights["leave"].shape[1]

    def embed(self, power: Array) -> Array:
        """A (frame, bin) spectrogram on the speech model's grid, to a vector of unit length."""
        weights, (features, shares) = self._weights, mel_features(power)
        state = np.hstack(_neighbours(features, 1)) @ weights["enter"]
        for block, step in enumerate(DILATIONS):
            enter, taps, bias, leave = (weights[f"blocks.{block}.{own}"] for own in ("enter", "taps", "bias", "leave"))
            shifted = _neighbours(_normalised(state) @ enter, step)
            gate, value = np.hsplit(sum(own * tap for own, tap in zip(shifted, taps, strict=True)) + bias, 2)
            state += (np.maximum(gate, 0) * value) @ leave
        wide = np.maximum(_normalised(state) @ weights["widen"], 0)
        mean = shares @ wide
        pooled = np.concatenate([mean, np.sqrt(shares @ np.square(wide - mean) + NORM_FLOOR)])
        vector = (_normalised(pooled) - weights["offsets"]) @ weights["leave"]
        return vector / np.linalg.norm(vector)


def _neighbours(values: Array, step: int) -> list[Array]:
    padded = np.pad(values, ((step, step), (0, 0)))
    return [padded[: -2 * step], values, padded[2 * step :]]


def _normalised(values: Array) -> Array:
    return values / np.sqrt(np.square(values).mean(-1, keepdims=True) + np.float32(NORM_FLOOR))

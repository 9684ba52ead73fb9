"""The general model's network on numpy. `sepcore.speech_training.network` is the same one in torch.

Each band is (channel, frame), and is taken through a block alone: it then stays in the processor's cache, where
numpy's many small passes cost little.
"""

from collections.abc import Mapping

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.speech.shape import BAND_GROUPS, BANDS, NORM_FLOOR, OUTPUTS, Shape

_WIDTHS = [width for count, width in BAND_GROUPS for _ in range(count)]
_BINS = [slice(stop - width, stop) for stop, width in zip(np.cumsum(_WIDTHS), _WIDTHS, strict=True)]


class Network:
    def __init__(self, weights: Mapping[str, Array]) -> None:
        self._weights = {name: values.astype(np.float32) for name, values in weights.items()}
        self._shape = Shape(dilations=tuple(weights["dilations"].tolist()))
        self.reach = self._shape.reach

    def mask(self, cues: Array) -> Array:
        """(frame, cue, bin) cues to the voice's complex (frame, bin) mask."""
        weights, frames = self._weights, len(cues)
        entries = zip(_BINS, self._by_band("inputs"), weights["bands"][..., None], strict=True)
        state = [matrix.T @ cues[..., bins].reshape(frames, -1).T + own for bins, matrix, own in entries]
        for block, dilations in enumerate(zip(self._shape.dilations, self._shape.wide_dilations, strict=True)):
            self._block(state, f"blocks.{block}", *dilations)
        exits = zip(state, self._by_band("outputs"), strict=True)
        left = np.hstack([(matrix.T @ _normalised(own)).reshape(OUTPUTS, -1, frames) for own, matrix in exits])
        logit, real, imaginary = left + weights["offsets"][..., None]
        gain = 0.5 + 0.5 * np.tanh(logit)
        doubt = 2 * gain * (1 - gain)
        mask = np.empty(gain.T.shape, np.complex64)
        mask.real, mask.imag = (gain + doubt * real).T, (doubt * imaginary).T
        return mask

    def _by_band(self, name: str) -> list[Array]:
        return [matrix for group in range(len(BAND_GROUPS)) for matrix in self._weights[f"{name}.{group}"]]

    def _block(self, state: list[Array], name: str, near: int, wide: int) -> None:
        squeeze, expand = self._weights[f"{name}.squeeze"].T, self._weights[f"{name}.expand"].T
        squeezed = []
        for band in state:
            normal = _normalised(band)
            squeezed.append(squeeze @ normal)
            band += self._gated(normal, f"{name}.within", near)
        across = self._gated(np.vstack(squeezed), f"{name}.across", wide)
        for band, mixed in zip(state, np.vsplit(across, BANDS), strict=True):
            band += expand @ mixed

    def _gated(self, values: Array, name: str, step: int) -> Array:
        enter, taps, bias, leave = (self._weights[f"{name}.{part}"] for part in ("enter", "taps", "bias", "leave"))
        frames = values.shape[1]
        padded = np.empty((len(bias), frames + 2 * step), np.float32)
        padded[:, :step] = padded[:, -step:] = 0
        np.matmul(enter.T, values, out=padded[:, step:-step])
        shifted = np.ndarray((len(bias), 3, frames), np.float32, padded, 0, (padded.strides[0], 4 * step, 4))
        filtered = np.einsum("ckt,kc->ct", shifted, taps)
        filtered += bias[:, None]
        gate, value = filtered.reshape(2, -1, frames)
        value *= np.maximum(gate, 0, out=gate)
        return leave.T @ value


def _normalised(state: Array) -> Array:
    power = np.einsum("ct,ct->t", state, state) / len(state)
    return state * (1 / np.sqrt(power + np.float32(NORM_FLOOR)))

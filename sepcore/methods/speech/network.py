"""The speech model's network on numpy. `training.Network` is the same one in torch.

Each band is (channel, frame), and is taken through a block alone: it then stays in the processor's cache, where
numpy's many small passes cost little.
"""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.dsp.compiling import use_kernels
from sepcore.methods.speech.shape import BAND_GROUPS, BANDS, NORM_FLOOR, Shape

_WIDTHS = [width for count, width in BAND_GROUPS for _ in range(count)]
_BINS = [slice(stop - width, stop) for stop, width in zip(np.cumsum(_WIDTHS), _WIDTHS, strict=True)]


class Network:
    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = {name: values.astype(np.float32) for name, values in weights.items()}
        self._shape = Shape(dilations=tuple(weights["dilations"].tolist()))
        self.reach = self._shape.reach

    def mask(self, features: Array) -> Array:
        """(frame, feature, bin) features to the voice's complex (frame, bin) mask."""
        return self.left(*self.last_state(features))

    def last_state(self, features: Array) -> tuple[Array, Iterable[Array]]:
        state = self.entered(features)
        # What a band has yet to gain is added when its turn comes, while it is in the cache.
        owed: Iterable[Array] = (np.repeat(own[:, None], len(features), axis=1) for own in self.weights["bands"])
        for block in range(len(self._shape.dilations)):
            owed = self.block(state, owed, block)
        return state, owed

    def entered(self, features: Array) -> Array:
        """The first (band, channel, frame) state, without each band's own offsets."""
        state = np.empty((*self.weights["bands"].shape, len(features)), np.float32)
        for band, bins, matrix in zip(state, _BINS, self._by_band("inputs"), strict=True):
            np.matmul(matrix.T, features[..., bins].reshape(len(features), -1).T, out=band)
        return state

    def left(self, state: Array, owed: Iterable[Array]) -> Array:
        """The mask that the last state stands for."""
        mask = np.empty((state.shape[2], _BINS[-1].stop), np.complex64)
        for bins, outputs in self.outputs(state, owed):
            fill_mask(mask[:, bins], *outputs)
        return mask

    def outputs(self, state: Array, owed: Iterable[Array]) -> Iterator[tuple[slice, Array]]:
        """Each band's bins, and their (output, bin, frame) values."""
        offsets = self.weights["offsets"]
        for band, more, bins, matrix in zip(state, owed, _BINS, self._by_band("outputs"), strict=True):
            scale = _add_and_measure(band, more)
            yield bins, (matrix.T @ band).reshape(len(offsets), -1, band.shape[1]) * scale + offsets[:, bins, None]

    def _by_band(self, name: str) -> list[Array]:
        return [matrix for group in range(len(BAND_GROUPS)) for matrix in self.weights[f"{name}.{group}"]]

    def block(self, state: Array, owed: Iterable[Array], place: int) -> Iterator[Array]:
        """Adds the path within each band to `state`, and returns what the path across them adds."""
        name, near, wide = f"blocks.{place}", self._shape.dilations[place], self._shape.wide_dilations[place]
        squeeze, expand, enter = (self.weights[f"{name}.{part}"].T for part in ("squeeze", "expand", "within.enter"))
        both, squeezed = np.vstack([enter, squeeze]), np.empty((BANDS, len(squeeze), state.shape[2]), np.float32)
        for band, more, own in zip(state, owed, squeezed, strict=True):
            scale = _add_and_measure(band, more)
            entered = both @ band
            np.multiply(entered[len(enter) :], scale, out=own)
            band += self._gated(entered[: len(enter)], scale, f"{name}.within", near)
        entered = self.weights[f"{name}.across.enter"].T @ squeezed.reshape(-1, state.shape[2])
        across = self._gated(entered, np.ones_like(scale), f"{name}.across", wide)
        return (expand @ mixed for mixed in across.reshape(squeezed.shape))

    def _gated(self, entered: Array, scale: Array, name: str, step: int) -> Array:
        taps, bias, leave = (self.weights[f"{name}.{part}"] for part in ("taps", "bias", "leave"))
        frames = entered.shape[1]
        if use_kernels():
            from sepcore.methods.speech import kernels

            kernels.gate(entered, scale, taps, bias, step, value := np.empty((len(leave), frames), np.float32))
            return leave.T @ value
        padded = np.empty((len(bias), frames + 2 * step), np.float32)
        padded[:, :step] = padded[:, -step:] = 0
        np.multiply(entered, scale, out=padded[:, step:-step])
        shifted = np.ndarray((len(bias), 3, frames), np.float32, padded, 0, (padded.strides[0], 4 * step, 4))
        filtered = np.einsum("ckt,kc->ct", shifted, taps)
        filtered += bias[:, None]
        gate, value = filtered.reshape(2, -1, frames)
        value *= np.maximum(gate, 0, out=gate)
        return leave.T @ value


def fill_mask(mask: Array, logit: Array, real: Array, imaginary: Array) -> None:
    """A (frame, bin) mask from (bin, frame) outputs."""
    gain = 0.5 + 0.5 * np.tanh(logit)
    doubt = 2 * gain * (1 - gain)
    mask.real, mask.imag = (gain + doubt * real).T, (doubt * imaginary).T


def _add_and_measure(band: Array, more: Array) -> Array:
    """Returns the factor that normalises each frame of the sum."""
    if use_kernels():
        from sepcore.methods.speech import kernels

        kernels.add_and_square(band, more, squares := np.empty(band.shape[1], np.float32))
    else:
        band += more
        squares = np.einsum("ct,ct->t", band, band)
    return 1 / np.sqrt(squares / len(band) + np.float32(NORM_FLOOR))

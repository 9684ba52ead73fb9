"""The speech model's network."""

import torch
from torch import Tensor, nn

from sepcore.methods.speech.features import BINS, FEATURE_COUNT
from sepcore.methods.speech.shape import BAND_GROUPS, BANDS, NORM_FLOOR, OUTPUTS, Shape


class Network(nn.Module):
    """(clip, frame, feature, bin) features to the real and imaginary parts of the voice's (clip, frame, bin) mask."""

    def __init__(self, shape: Shape, features: int = FEATURE_COUNT, outputs: int = OUTPUTS) -> None:
        super().__init__()
        size = shape.channels
        self.inputs = nn.ParameterList(random_matrix(1, count, features * width, size) for count, width in BAND_GROUPS)
        self.bands = nn.Parameter(0.3 * torch.randn(BANDS, size))
        self.blocks = nn.ModuleList(
            Block(shape, near, wide) for near, wide in zip(shape.dilations, shape.wide_dilations, strict=True)
        )
        self.outputs = nn.ParameterList(
            random_matrix(0.1, count, size, outputs * width) for count, width in BAND_GROUPS
        )
        self.offsets = nn.Parameter(torch.zeros(outputs, BINS))

    def forward(self, features: Tensor) -> tuple[Tensor, ...]:
        state = self.first_state(features)
        for block in self.blocks:
            state = block(state)
        return self.masks(state)

    def first_state(self, features: Tensor) -> Tensor:
        """Project each band's features to the (clip, frame, band, channel) state."""
        # With the frames last, each step is a matrix product or a plain copy, which ONNX Runtime does quickly.
        clips, frames = features.shape[:2]
        by_bin = features.flatten(2).flatten(0, 1).T.unflatten(0, (-1, BINS))
        groups = by_bin.split([count * width for count, width in BAND_GROUPS], dim=1)
        by_band = [
            group.unflatten(1, sizes).transpose(0, 1).flatten(1, 2).mT @ matrices
            for group, matrices, sizes in zip(groups, self.inputs, BAND_GROUPS, strict=True)
        ]
        return torch.cat([group.transpose(0, 1) for group in by_band], dim=1).unflatten(0, (clips, frames)) + self.bands

    def masks(self, state: Tensor) -> tuple[Tensor, ...]:
        """Turn the last state into the mask's two parts, and any further outputs."""
        groups = normalised_state(state).split([count for count, _ in BAND_GROUPS], dim=2)
        by_bin = [
            torch.einsum("ntbc,bcow->ntobw", group, matrices.unflatten(2, (len(self.offsets), -1))).flatten(3)
            for group, matrices in zip(groups, self.outputs, strict=True)
        ]
        logit, real, imaginary, *further = (torch.cat(by_bin, dim=3) + self.offsets).unbind(2)
        gain = torch.sigmoid(2 * logit)
        # The correction fades where the gain is sure, so clean speech and bare backgrounds pass exactly.
        doubt = 2 * gain * (1 - gain)
        return gain + doubt * real, doubt * imaginary, *further


class Gated(nn.Module):
    """Gated units, each of whose two halves is filtered over three frames."""

    def __init__(self, inputs: int, units: int, dilation: int) -> None:
        super().__init__()
        self.filter = TimeFilter(dilation)
        self.enter = random_matrix(1, inputs, 2 * units)
        self.taps = nn.Parameter(0.4 * torch.randn(3, 2 * units) + torch.tensor([[0], [0.6], [0]]))
        self.bias = nn.Parameter(torch.zeros(2 * units))
        self.leave = random_matrix(0.4, units, inputs)

    def forward(self, values: Tensor) -> Tensor:
        gate, value = self.filter(values, self.enter, self.taps, self.bias)
        return (gate.relu() * value) @ self.leave


class TimeFilter(nn.Module):
    """Projects (clip, frame, band, channel) values to units, filters each unit over time, and returns the two halves.

    A unit's three taps are `dilation` frames apart. The export puts ONNX's convolution in this module's place.
    """

    def __init__(self, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation

    def forward(self, values: Tensor, matrix: Tensor, taps: Tensor, bias: Tensor) -> tuple[Tensor, ...]:
        units, step = values @ matrix, self.dilation
        padded = nn.functional.pad(units, (0, 0, 0, 0, step, step))
        filtered = padded[:, : -2 * step] * taps[0] + units * taps[1] + padded[:, 2 * step :] * taps[2]
        return (filtered + bias).chunk(2, dim=3)


class Block(nn.Module):
    """Adds two residuals to the state: one from within each band, and one from across all of them."""

    def __init__(self, shape: Shape, near: int, wide: int) -> None:
        super().__init__()
        self.within = Gated(shape.channels, shape.channels, near)
        self.squeeze = random_matrix(1, shape.channels, shape.squeezed)
        self.across = Gated(BANDS * shape.squeezed, shape.hidden, wide)
        self.expand = random_matrix(1, shape.squeezed, shape.channels)

    def forward(self, state: Tensor) -> Tensor:
        normal = normalised_state(state)
        squeezed = normal @ self.squeeze
        mixed = self.across(squeezed.flatten(2)[:, :, None]).reshape(squeezed.shape)
        return state + self.within(normal) + mixed @ self.expand


def normalised_state(state: Tensor) -> Tensor:
    """Scale the last axis to a root mean square of one."""
    return state * torch.rsqrt((state * state).mean(-1) + NORM_FLOOR)[..., None]


def random_matrix(gain: float, *shape: int) -> nn.Parameter:
    return nn.Parameter(gain * torch.randn(shape) / shape[-2] ** 0.5)

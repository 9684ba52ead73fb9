"""The speech model's network."""

import torch
from torch import Tensor, nn

from sepcore.methods.speech.features import FEATURE_COUNT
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
        self.offsets = nn.Parameter(torch.zeros(outputs, sum(count * width for count, width in BAND_GROUPS)))

    def forward(self, features: Tensor) -> tuple[Tensor, ...]:
        state = self.entered(features)
        for block in self.blocks:
            state = block(state)
        return self.masks(state)

    def entered(self, features: Tensor) -> Tensor:
        """The first (clip, frame, band, channel) state."""
        groups = features.split([count * width for count, width in BAND_GROUPS], dim=3)
        entered = [
            torch.einsum(
                "ntqbw,bqwc->ntbc", group.unflatten(3, (len(matrix), -1)), matrix.unflatten(1, (group.shape[2], -1))
            )
            for group, matrix in zip(groups, self.inputs, strict=True)
        ]
        return torch.cat(entered, dim=2) + self.bands

    def masks(self, state: Tensor) -> tuple[Tensor, ...]:
        """The mask's two parts, and any further outputs."""
        groups = normalised_state(state).split([count for count, _ in BAND_GROUPS], dim=2)
        left = [
            torch.einsum("ntbc,bcow->ntobw", group, matrix.unflatten(2, (len(self.offsets), -1))).flatten(3)
            for group, matrix in zip(groups, self.outputs, strict=True)
        ]
        logit, real, imaginary, *further = (torch.cat(left, dim=3) + self.offsets).unbind(2)
        gain = torch.sigmoid(2 * logit)
        # The correction fades where the gain is sure, so clean speech and bare backgrounds pass exactly.
        doubt = 2 * gain * (1 - gain)
        return gain + doubt * real, doubt * imaginary, *further


class Gated(nn.Module):
    """Gated units, each of whose two halves is filtered over three frames."""

    def __init__(self, inputs: int, units: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.enter = random_matrix(1, inputs, 2 * units)
        self.taps = nn.Parameter(0.4 * torch.randn(3, 2 * units) + torch.tensor([[0], [0.6], [0]]))
        self.bias = nn.Parameter(torch.zeros(2 * units))
        self.leave = random_matrix(0.4, units, inputs)

    def forward(self, values: Tensor) -> Tensor:
        entered, step = values @ self.enter, self.dilation
        padded = nn.functional.pad(entered, (0, 0, 0, 0, step, step))
        filtered = padded[:, : -2 * step] * self.taps[0] + entered * self.taps[1] + padded[:, 2 * step :] * self.taps[2]
        gate, value = (filtered + self.bias).chunk(2, dim=3)
        return (gate.relu() * value) @ self.leave


class Block(nn.Module):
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
    return state * torch.rsqrt(state.square().mean(3, keepdim=True) + NORM_FLOOR)


def random_matrix(gain: float, *shape: int) -> nn.Parameter:
    return nn.Parameter(gain * torch.randn(shape) / shape[-2] ** 0.5)

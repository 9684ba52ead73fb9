"""The general model's network in torch. `sepcore.speech.network` runs the same one without it."""

import torch
from torch import Tensor, nn

from sepcore.speech.cues import CUES
from sepcore.speech.shape import BAND_GROUPS, BANDS, NORM_FLOOR, OUTPUTS, Shape


class Network(nn.Module):
    """(clip, frame, cue, bin) cues to the real and imaginary parts of the voice's (clip, frame, bin) mask."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        size = shape.channels
        self.inputs = nn.ParameterList(_matrix(1, count, CUES * width, size) for count, width in BAND_GROUPS)
        self.bands = nn.Parameter(0.3 * torch.randn(BANDS, size))
        self.blocks = nn.ModuleList(
            _Block(shape, near, wide) for near, wide in zip(shape.dilations, shape.wide_dilations, strict=True)
        )
        self.outputs = nn.ParameterList(_matrix(0.1, count, size, OUTPUTS * width) for count, width in BAND_GROUPS)
        self.offsets = nn.Parameter(torch.zeros(OUTPUTS, sum(count * width for count, width in BAND_GROUPS)))

    def forward(self, cues: Tensor) -> tuple[Tensor, Tensor]:
        groups = cues.split([count * width for count, width in BAND_GROUPS], dim=3)
        entered = [
            torch.einsum("ntqbw,bqwc->ntbc", group.unflatten(3, (len(matrix), -1)), matrix.unflatten(1, (CUES, -1)))
            for group, matrix in zip(groups, self.inputs, strict=True)
        ]
        state = torch.cat(entered, dim=2) + self.bands
        for block in self.blocks:
            state = block(state)
        groups = _normalised(state).split([count for count, _ in BAND_GROUPS], dim=2)
        left = [
            torch.einsum("ntbc,bcow->ntobw", group, matrix.unflatten(2, (OUTPUTS, -1))).flatten(3)
            for group, matrix in zip(groups, self.outputs, strict=True)
        ]
        logit, real, imaginary = (torch.cat(left, dim=3) + self.offsets).unbind(2)
        gain = torch.sigmoid(2 * logit)
        # The correction fades where the gain is sure, so clean speech and bare backgrounds pass exactly.
        doubt = 2 * gain * (1 - gain)
        return gain + doubt * real, doubt * imaginary


class _Gated(nn.Module):
    """Gated units, each of whose two halves is filtered over three frames."""

    def __init__(self, inputs: int, units: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.enter = _matrix(1, inputs, 2 * units)
        self.taps = nn.Parameter(0.4 * torch.randn(3, 2 * units) + torch.tensor([[0], [0.6], [0]]))
        self.bias = nn.Parameter(torch.zeros(2 * units))
        self.leave = _matrix(0.4, units, inputs)

    def forward(self, values: Tensor) -> Tensor:
        entered, step = values @ self.enter, self.dilation
        padded = nn.functional.pad(entered, (0, 0, 0, 0, step, step))
        filtered = padded[:, : -2 * step] * self.taps[0] + entered * self.taps[1] + padded[:, 2 * step :] * self.taps[2]
        gate, value = (filtered + self.bias).chunk(2, dim=3)
        return (gate.relu() * value) @ self.leave


class _Block(nn.Module):
    def __init__(self, shape: Shape, near: int, wide: int) -> None:
        super().__init__()
        self.within = _Gated(shape.channels, shape.channels, near)
        self.squeeze = _matrix(1, shape.channels, shape.squeezed)
        self.across = _Gated(BANDS * shape.squeezed, shape.hidden, wide)
        self.expand = _matrix(1, shape.squeezed, shape.channels)

    def forward(self, state: Tensor) -> Tensor:
        normal = _normalised(state)
        squeezed = normal @ self.squeeze
        mixed = self.across(squeezed.flatten(2)[:, :, None]).reshape(squeezed.shape)
        return state + self.within(normal) + mixed @ self.expand


def _normalised(state: Tensor) -> Tensor:
    return state * torch.rsqrt(state.square().mean(3, keepdim=True) + NORM_FLOOR)


def _matrix(gain: float, *shape: int) -> nn.Parameter:
    return nn.Parameter(gain * torch.randn(shape) / shape[-2] ** 0.5)

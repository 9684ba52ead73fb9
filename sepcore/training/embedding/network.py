"""The speaker embedding's network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sepcore.methods.speakers.embedding import CONVOLUTIONS, DILATIONS, MEL_BANDS
from sepcore.methods.speakers.settings import EmbeddingSizes
from sepcore.methods.speech.shape import NORM_FLOOR
from sepcore.training.speech.network import Gated, normalised_state, random_matrix

# Each convolution's outputs, in multiples of the first one's.
_WIDTHS = (1, 2, 2, 4, 4, 4)


class Network(nn.Module):
    """(clip, frame, band) features and (clip, step) shares, to (clip, dimension) vectors and each step's state.

    Both have unit length. `holders` says whose features hold each (clip, step), if clips have changed places.
    """

    def __init__(self, shape: EmbeddingSizes) -> None:
        super().__init__()
        self.convolutions, bands, filters = nn.ModuleList(), MEL_BANDS, 1
        for (size, *strides), width in zip(CONVOLUTIONS, _WIDTHS, strict=True):
            bands //= strides[1]
            self.convolutions.append(Convolution(size, strides, filters, width * shape.filters, bands))
            filters = width * shape.filters
        self.enter = random_matrix(1, bands * filters, shape.channels)
        self.blocks = nn.ModuleList(Gated(shape.channels, shape.channels, step) for step in DILATIONS)
        self.widen = random_matrix(1.4, shape.channels, 2 * shape.channels)
        self.offsets = nn.Parameter(torch.full((4 * shape.channels,), 0.9))
        self.leave = random_matrix(1, 4 * shape.channels, shape.dimensions)

    def forward(self, features: Tensor, shares: Tensor, holders: Tensor | None = None) -> tuple[Tensor, Tensor]:
        image = features[..., None]
        for convolution in self.convolutions:
            result = convolution(image)
            image = image + result if result.shape == image.shape else result
        state = (image.flatten(2) @ self.enter)[:, :, None].float()
        for block in self.blocks:
            state = state + block(normalised_state(state))
        if holders is not None:
            state = state.take_along_dim(holders[..., None, None], 0)
        wide, shares = (normalised_state(state) @ self.widen).relu(), shares[..., None, None]
        mean = (shares * wide).sum(1, keepdim=True)
        deviation = ((shares * (wide - mean).square()).sum(1, keepdim=True) + NORM_FLOOR).sqrt()
        pooled = normalised_state(torch.cat([mean, deviation], dim=3))[:, 0, 0]
        vectors = (pooled - self.offsets) @ self.leave
        return nn.functional.normalize(vectors.float()), nn.functional.normalize(wide[:, :, 0].float(), dim=2)


class Convolution(nn.Module):
    """Over (clip, frame, band, filter). Its kernel is kept as a matrix, which is what the optimiser is made for."""

    def __init__(self, size: int, strides: Sequence[int], inputs: int, outputs: int, bands: int) -> None:
        super().__init__()
        self.size, self.strides = size, tuple(strides)
        self.matrix = random_matrix(0.7 if max(strides) == 1 else 1.4, size * size * inputs, outputs)
        self.bias = nn.Parameter(torch.zeros(bands, outputs))

    def forward(self, image: Tensor) -> Tensor:
        kernel = self.matrix.T.unflatten(1, (self.size, self.size, -1)).permute(0, 3, 1, 2)
        result = nn.functional.conv2d(image.permute(0, 3, 1, 2), kernel, None, self.strides, self.size // 2)
        return (result.permute(0, 2, 3, 1) + self.bias.to(result.dtype)).relu()

"""The speaker embedding's network."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from sepcore.methods.speakers.embedding import DILATIONS, MEL_BANDS
from sepcore.methods.speakers.settings import EmbeddingSizes
from sepcore.methods.speech.shape import NORM_FLOOR
from sepcore.training.speech.network import Gated, normalised_state, random_matrix

# Each convolution's size, its strides in time and frequency, and its outputs in multiples of the first one's.
# One without strides is added to its input.
_CONVOLUTIONS = ((5, 2, 1, 1), (3, 1, 2, 2), (3, 1, 1, 2), (3, 2, 2, 4), (3, 1, 1, 4), (3, 1, 2, 4))


class Network(nn.Module):
    """(clip, frame, band) features and (clip, step) shares, to (clip, dimension) vectors and each step's state.

    Both have unit length. `holders` says whose features hold each (clip, step), if clips have changed places.
    """

    def __init__(self, shape: EmbeddingSizes) -> None:
        super().__init__()
        self.convolutions, bands, filters = nn.ModuleList(), MEL_BANDS, 1
        for size, *strides, width in _CONVOLUTIONS:
            bands //= strides[1]
            self.convolutions.append(Convolution(size, strides, filters, width * shape.filters, bands))
            filters = width * shape.filters
        self.enter = random_matrix(1, bands * filters, shape.channels)
        self.blocks = nn.ModuleList(Gated(shape.channels, shape.channels, step) for step in DILATIONS)
        self.widen = random_matrix(1.4, shape.channels, 2 * shape.channels)
        self.offsets = nn.Parameter(torch.full((4 * shape.channels,), 0.9))
        self.leave = random_matrix(1, 4 * shape.channels, shape.dimensions)

    def forward(self, features: Tensor, shares: Tensor, holders: Tensor | None = None) -> tuple[Tensor, Tensor]:
        states = self.steps(features)
        if holders is not None:
            states = states.take_along_dim(holders[..., None], 0)
        return self.pooled(states, shares), nn.functional.normalize(states.float(), dim=2)

    def steps(self, features: Tensor) -> Tensor:
        """Compute the (clip, step, dimension) states."""
        image = features[..., None]
        for convolution in self.convolutions:
            image = convolution(image)
        state = (image.flatten(2) @ self.enter)[:, :, None].float()
        for block in self.blocks:
            state = state + block(normalised_state(state))
        return (normalised_state(state[:, :, 0]) @ self.widen).relu()

    def pooled(self, states: Tensor, shares: Tensor) -> Tensor:
        """Compute each clip's vector from the weighted mean and deviation of its states."""
        shares = shares[..., None]
        mean = (shares * states).sum(1)
        deviation = ((shares * (states - mean[:, None]).square()).sum(1) + NORM_FLOOR).sqrt()
        vectors = (normalised_state(torch.cat([mean, deviation], dim=1)) - self.offsets) @ self.leave
        return nn.functional.normalize(vectors.float())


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
        result = (result.permute(0, 2, 3, 1) + self.bias.to(result.dtype)).relu()
        return image + result if self.strides == (1, 1) else result

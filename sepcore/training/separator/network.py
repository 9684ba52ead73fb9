"""The separator's network, which extends the speech model's."""

import torch
from torch import Tensor, nn

from sepcore.methods.speakers.separator import run_layers
from sepcore.methods.speech.shape import BANDS, Shape
from sepcore.training.speech import network as speech
from sepcore.training.speech.network import normalised_state, random_matrix

# How fast each attention head's scores fall with distance, for each frame.
SLOPES = (0.2, 0.04, 0.008, 0.0)
HEAD_SIZE = 32


class Network(speech.Network):
    """(clip, frame, feature, bin) features to the two parts of a (2 * clip, frame, bin) mask: two streams a clip.

    The first half of the blocks take the mixture. The others run for each stream, with the same weights.
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        size, blocks = shape.channels, len(shape.dilations)
        self.split = random_matrix(0.5, BANDS, size, size)
        self.attention = nn.ModuleList(Attention(shape) for _ in range(blocks // 2))
        self.contrasts = nn.ParameterList(torch.zeros(size, size) for _ in range(blocks // 2, blocks))

    def forward(self, features: Tensor) -> tuple[Tensor, ...]:
        return self.masks(run_layers(self, self.first_state(features)))

    @staticmethod
    def two_streams(state: Tensor, matrices: Tensor) -> Tensor:
        """Split each clip's state in two, by a matrix for each band."""
        difference = (state.transpose(1, 2) @ matrices).transpose(1, 2)
        return _interleaved(state, state) + _interleaved(difference, -difference)

    @staticmethod
    def contrasted(state: Tensor, matrix: Tensor) -> Tensor:
        """Move each clip's two streams apart, by what they differ in."""
        normal = normalised_state(state)
        difference = (normal[0::2] - normal[1::2]) @ matrix
        return state + _interleaved(difference, -difference)


def _interleaved(first: Tensor, second: Tensor) -> Tensor:
    return torch.stack([first, second], dim=1).flatten(0, 1)


class Attention(nn.Module):
    """Over time, between whole frames. It adds nothing at first, so the speech model's weights start undisturbed."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        joined, heads = BANDS * shape.squeezed, len(SLOPES) * HEAD_SIZE
        self.squeeze = random_matrix(1, shape.channels, shape.squeezed)
        self.enter, self.leave = random_matrix(1, joined, 3 * heads), random_matrix(1, heads, joined)
        self.expand = nn.Parameter(torch.zeros(shape.squeezed, shape.channels))

    def forward(self, state: Tensor) -> Tensor:
        entered = (normalised_state(state) @ self.squeeze).flatten(2) @ self.enter
        queries, keys, values = entered.unflatten(2, (3, len(SLOPES), HEAD_SIZE)).permute(2, 0, 3, 1, 4)
        times = torch.arange(state.shape[1], device=state.device).float()
        penalties = state.new_tensor(SLOPES)[:, None, None] * (times[:, None] - times).abs()
        scores = queries @ keys.mT * HEAD_SIZE**-0.5 - penalties
        # The floor keeps the shares clear of denormal numbers, which are slow.
        attended = scores.maximum(scores.detach().amax(3, keepdim=True) - 30).softmax(3) @ values
        return state + (attended.transpose(1, 2).flatten(2) @ self.leave).unflatten(2, (BANDS, -1)) @ self.expand

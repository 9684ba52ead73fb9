"""The separator's network, which extends the speech model's."""

import torch
from torch import Tensor, nn

from sepcore.methods.speakers.separator import HEAD_SIZE, SLOPES
from sepcore.methods.speech.shape import BANDS, Shape
from sepcore.training.speech import network as speech
from sepcore.training.speech.network import normalised_state, random_matrix


class Network(speech.Network):
    """(clip, frame, feature, bin) features to the two parts of a (2 * clip, frame, bin) mask: two streams a clip.

    The first half of the blocks hear the mixture. The others run for each stream, with the same weights.
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__(shape)
        size, blocks = shape.channels, len(shape.dilations)
        self.split = random_matrix(0.5, BANDS, size, size)
        self.attention = nn.ModuleList(Attention(shape) for _ in range(blocks // 2))
        self.contrasts = nn.ParameterList(torch.zeros(size, size) for _ in range(blocks // 2, blocks))

    def forward(self, features: Tensor) -> tuple[Tensor, ...]:
        state, shared = self.entered(features), len(self.attention)
        for place, block in enumerate(self.blocks):
            if place == shared:
                state = _pushed_apart(state[:, None], torch.einsum("ntbc,bcd->ntbd", state, self.split))
            state = block(state)
            if place % 2:
                state = self.attention[place // 2](state)
            if place >= shared:
                first, second = normalised_state(state).unflatten(0, (-1, 2)).unbind(1)
                state = _pushed_apart(state.unflatten(0, (-1, 2)), (first - second) @ self.contrasts[place - shared])
        return self.masks(state)


def _pushed_apart(streams: Tensor, difference: Tensor) -> Tensor:
    return torch.stack([streams[:, 0] + difference, streams[:, -1] - difference], dim=1).flatten(0, 1)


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
        times = torch.arange(state.shape[1], device=state.device)
        penalties = state.new_tensor(SLOPES)[:, None, None] * (times[:, None] - times).abs()
        attended = (queries @ keys.mT * HEAD_SIZE**-0.5 - penalties).softmax(3) @ values
        return state + (attended.transpose(1, 2).flatten(2) @ self.leave).unflatten(2, (BANDS, -1)) @ self.expand

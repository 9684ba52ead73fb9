"""The treble network: convolutions over time and band, at two resolutions. All bands share their weights."""

import torch
from torch import Tensor, nn

from sepcore.methods.treble.features import FRAME_GROUP, LOW_BANDS, TREBLE_BANDS
from sepcore.training.speech.network import random_matrix

_FINE, _COARSE, _FRAME = 16, 48, 64
_GROUP = (FRAME_GROUP, 2)


class Network(nn.Module):
    """(clip, frame, band) features to the voice's (clip, frame, treble band) gains."""

    def __init__(self) -> None:
        super().__init__()
        # One path sees all bands of a frame at once. It tells the others when the voice has a sibilant.
        self.frame_enter = Convolution(2 * (2 * LOW_BANDS + TREBLE_BANDS), _FRAME, (3, 1))
        self.frame_blocks = nn.ModuleList(Convolution(_FRAME, _FRAME, (3, 1), step, 0.5) for step in (1, 2, 4, 8))
        self.frame_to_fine = nn.ModuleList(Convolution(_FRAME, _FINE, gain=0.5) for _ in range(2))
        self.frame_to_coarse = Convolution(_FRAME, _COARSE, gain=0.5)
        self.fine_enter = Convolution(3, _FINE, (3, 3))
        self.bands = nn.Parameter(torch.zeros(_FINE, TREBLE_BANDS))
        self.fine_blocks = nn.ModuleList(Convolution(_FINE, _FINE, (3, 3), step, 0.7) for step in (1, 1, 2))
        self.down = Convolution(_FINE, _COARSE, _GROUP, stride=_GROUP)
        self.coarse_blocks = nn.ModuleList(Convolution(_COARSE, _COARSE, (3, 3), step, 0.5) for step in (1, 2, 4, 1))
        self.summaries = nn.ModuleList(Convolution(_COARSE, _COARSE, (1, 3), gain=0.5) for _ in self.coarse_blocks)
        self.up = Convolution(_COARSE, _FINE * _GROUP[1], gain=0.5)
        self.leave = Convolution(_FINE, 1, gain=0.1)

    def forward(self, features: Tensor) -> Tensor:
        changes = features - features.mean(1, keepdim=True)
        frames = self.frame_enter(torch.cat([features, changes], dim=2).mT[..., None]).relu()
        for block in self.frame_blocks:
            frames = frames + block(frames).relu()

        treble = features[..., -TREBLE_BANDS:]
        peaks = treble - treble.mean(2, keepdim=True)
        fine = self.fine_enter(torch.stack([treble, changes[..., -TREBLE_BANDS:], peaks], dim=3).permute(0, 3, 1, 2))
        fine = (fine + self.bands[:, None].to(fine.dtype) + self.frame_to_fine[0](frames)).relu()
        fine = fine + self.fine_blocks[0](fine).relu()

        grouped_frames = nn.functional.avg_pool2d(frames, (FRAME_GROUP, 1))
        coarse = (self.down(fine) + self.frame_to_coarse(grouped_frames)).relu()
        for block, summary in zip(self.coarse_blocks, self.summaries, strict=True):
            # Means over the whole clip tell each band what its background and this person's sibilants are like.
            coarse = coarse + (block(coarse) + summary(coarse.mean(2, keepdim=True))).relu()

        halves = self.up(coarse).permute(0, 2, 3, 1).unflatten(3, (_GROUP[1], _FINE)).flatten(2, 3).permute(0, 3, 1, 2)
        fine = fine + nn.functional.interpolate(halves, scale_factor=(FRAME_GROUP, 1)) + self.frame_to_fine[1](frames)
        for block in self.fine_blocks[1:]:
            fine = fine + block(fine).relu()
        return torch.sigmoid(2 * self.leave(fine)[:, 0].float())


class Convolution(nn.Module):
    """Over (clip, channel, frame, band), dilated in time. The kernel is kept as a matrix, as the optimiser needs."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        size: tuple[int, int] = (1, 1),
        dilation: int = 1,
        gain: float = 1.0,
        stride: tuple[int, int] = (1, 1),
    ) -> None:
        super().__init__()
        self.shape, self.dilation, self.stride = (outputs, *size, inputs), (dilation, 1), stride
        self.padding = (dilation * (size[0] // 2), size[1] // 2) if stride == (1, 1) else (0, 0)
        self.matrix = random_matrix(gain, size[0] * size[1] * inputs, outputs)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, image: Tensor) -> Tensor:
        kernel = self.matrix.T.reshape(self.shape).permute(0, 3, 1, 2)
        return nn.functional.conv2d(image, kernel, self.bias, self.stride, self.padding, self.dilation)

"""Orthogonalised momentum (Muon) for matrices, and Adam for the rest.

torch's own Muon takes no stacks of matrices, and works in bfloat16, which most processors only emulate.
"""

import torch
from torch import Tensor

_MOMENTUM, _MEMORY, _DECAY = 0.9, 0.99, 0.03
_VECTORS = ("bands", "offsets", "taps", "bias")


class Optimiser:
    """`state` holds all that a later run needs to go on."""

    def __init__(self, network: torch.nn.Module) -> None:
        self._weights = dict(network.named_parameters())
        self.state = {f"mean.{name}": torch.zeros_like(weights) for name, weights in self._weights.items()}
        self.state |= {
            f"square.{name}": torch.zeros_like(weights)
            for name, weights in self._weights.items()
            if name.endswith(_VECTORS)
        }

    @torch.no_grad()
    def step(self, gradients: list[Tensor], rate: float, number: int) -> None:
        """`number` counts from one."""
        for (name, weights), gradient in zip(self._weights.items(), gradients, strict=True):
            mean = self.state[f"mean.{name}"].lerp_(gradient, 1 - _MOMENTUM)
            if name.endswith(_VECTORS):
                square = self.state[f"square.{name}"].lerp_(gradient.square(), 1 - _MEMORY)
                weights.addcdiv_(mean, (square / (1 - _MEMORY**number)).sqrt() + 1e-10, value=-rate)
            else:
                # Scaled to the size of a typical Adam step, so that one rate serves both.
                size = 0.2 * max(weights.shape[-2:]) ** 0.5
                weights.mul_(1 - rate * _DECAY).sub_(_orthogonalised(gradient.lerp(mean, _MOMENTUM)), alpha=rate * size)


def _orthogonalised(matrices: Tensor) -> Tensor:
    """The same singular vectors, with the singular values brought near one by Newton-Schulz iterations."""
    if matrices.shape[-2] > matrices.shape[-1]:
        return _orthogonalised(matrices.mT).mT
    result = matrices / (torch.linalg.matrix_norm(matrices, keepdim=True) + 1e-12)
    for _ in range(4):
        gram = result @ result.mT
        result = 3.4445 * result + (2.0315 * gram @ gram - 4.775 * gram) @ result
    return result

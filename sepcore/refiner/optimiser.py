"""Steps for the network's weights: orthogonalised momentum (Muon) for its matrices, and Adam for the rest.

There is time for only a few thousand steps, and orthogonalised ones get further in that many.
"""

import numpy as np

from sepcore.dsp.blocks import TINY, Array
from sepcore.refiner.network import Weights

_MATRICES = ("input", "layers")
_RATE = 5e-3
_DECAY = 0.1
_WARM_UP = 30
_MOMENTUM = 0.9
_MEMORY = 0.99


class Optimiser:
    """Changes `weights` in place, at a rate that falls to zero over `steps`."""

    def __init__(self, weights: Weights, steps: int) -> None:
        self._weights = weights
        self._steps = steps
        self._taken = 0
        self._means = {name: np.zeros_like(values) for name, values in weights.items()}
        self._squares = {name: np.zeros_like(values) for name, values in weights.items()}

    def step(self, gradients: Weights) -> None:
        rate = _RATE * min((self._taken + 1) / _WARM_UP, 1) * (1 - self._taken / self._steps)
        self._taken += 1
        for name, gradient in gradients.items():
            weights, mean, square = self._weights[name], self._means[name], self._squares[name]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            if name in _MATRICES:
                # Scaled to the size of a typical Adam step, so that one rate serves both.
                weights -= rate * (0.2 * max(mean.shape[-2:]) ** 0.5 * orthogonalised(mean) + _DECAY * weights)
            else:
                square += (1 - _MEMORY) * (gradient**2 - square)
                weights -= rate * mean / (np.sqrt(square / (1 - _MEMORY**self._taken)) + TINY)


def orthogonalised(matrices: Array) -> Array:
    """The same singular vectors, with the singular values brought near one by Newton-Schulz iterations."""
    result = matrices / (np.linalg.norm(matrices, axis=(-2, -1), keepdims=True) + TINY)
    for _ in range(4):
        gram = result.mT @ result
        result = 3.4445 * result + result @ (2.0315 * gram @ gram - 4.775 * gram)
    return result

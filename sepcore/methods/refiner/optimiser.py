"""The optimiser of the refiner and of the pretrained networks: Muon for matrices, and Adam for the other weights.

It uses only what numpy's arrays and torch's tensors both have, so it takes either. torch's own Muon takes no stacks
of matrices, and works in bfloat16, which most processors only emulate.
"""

from collections.abc import Collection, Mapping
from typing import Any

_MOMENTUM = 0.9
_MEMORY = 0.99
_EPSILON = 1e-12
_NEWTON_SCHULZ_STEPS = 4


class Optimiser:
    """Changes `weights` in place. Those named in `matrices` take Muon and weight decay.

    `state` is all that a later run needs in order to go on.
    """

    def __init__(self, weights: Mapping[str, Any], matrices: Collection[str], decay: float, nesterov: bool) -> None:
        self._weights = weights
        self._matrices = matrices
        self._decay = decay
        self._nesterov = nesterov
        self.state = {f"mean.{name}": values * 0 for name, values in weights.items()}
        self.state |= {f"square.{name}": values * 0 for name, values in weights.items() if name not in matrices}

    def step(self, gradients: Mapping[str, Any], learning_rate: float, number: int) -> None:
        """Take step `number`, counted from one."""
        for name, gradient in gradients.items():
            weights, mean = self._weights[name], self.state[f"mean.{name}"]
            mean += (1 - _MOMENTUM) * (gradient - mean)
            if name in self._matrices:
                direction = gradient + _MOMENTUM * (mean - gradient) if self._nesterov else mean
                # Scaled to the size of a typical Adam step, so that one learning rate serves both.
                size = 0.2 * max(weights.shape[-2:]) ** 0.5
                weights -= learning_rate * (size * orthogonalised(direction) + self._decay * weights)
            else:
                square = self.state[f"square.{name}"]
                square += (1 - _MEMORY) * (gradient**2 - square)
                weights -= learning_rate * mean / ((square / (1 - _MEMORY**number)) ** 0.5 + _EPSILON)


def orthogonalised(matrices: Any) -> Any:
    """Bring the singular values of (..., row, column) matrices near one, and keep their singular vectors."""
    if matrices.shape[-2] < matrices.shape[-1]:
        return orthogonalised(matrices.mT).mT
    norms = (matrices**2).sum((-2, -1))[..., None, None] ** 0.5
    result = matrices / (norms + _EPSILON)
    for _ in range(_NEWTON_SCHULZ_STEPS):
        gram = result.mT @ result
        result = 3.4445 * result + result @ (2.0315 * gram @ gram - 4.775 * gram)
    return result

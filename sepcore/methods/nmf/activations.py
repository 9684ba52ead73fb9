"""Activations for fixed bases, by multiplicative updates that lower divergence + sparsity·Σg + continuity·roughness."""

import numpy as np

from sepcore.dsp.blocks import TINY, Array
from sepcore.methods.nmf.objective import (
    ACTIVATION_FLOOR,
    beta_divergences,
    beta_weights,
    data_over_model,
    frame_divergences,
    roughness,
    roughness_gradient,
)

_UPDATES_BETWEEN_CHECKS = 12
_LONGEST_STRIDE = 2.7
_ROUNDING = 1e-4


class Objective:
    """The KL divergence. It holds fixed bases and the weights of the penalties, each one number or one a basis."""

    # What an update's factor is raised to, so that it cannot overshoot.
    exponent = 1.0

    def __init__(self, bases: Array, sparsity: Array | float = 0.0, continuity: Array | float = 0.0) -> None:
        self.bases = bases
        self.continuity = np.asarray(continuity, bases.dtype)
        self.couples_frames = bool(self.continuity.any())
        # What one unit of each activation costs: the denominator of its update.
        self.price = bases.sum(1) + np.asarray(sparsity, bases.dtype)
        self._priced = np.ascontiguousarray((bases / self.price[:, None]).T)

    def start(self, data: Array) -> Array:
        """Share each frame's sum equally. Without continuity the cost is convex, so any start would do."""
        return np.maximum(data.sum(1, keepdims=True) / (len(self.price) * self.price), ACTIVATION_FLOOR)

    def compared(self, data: Array, activations: Array, earlier: Array | None = None) -> Array:
        """Compare data and model as updates and costs need it, a row for each frame. It overwrites `earlier`."""
        return data_over_model(data, activations, self.bases, earlier)

    def statistics(self, data: Array, activations: Array, bases: slice = slice(None)) -> tuple[Array, Array]:
        """Sum the numerator and denominator of some bases' update over frames (Abdali and NaserSharif, eq. 9)."""
        chosen = activations[:, bases]
        return chosen.T @ data_over_model(data, activations, self.bases), chosen.sum(0)[:, None]

    def multiplier(self, ratio: Array, activations: Array, out: Array | None = None, damped: bool = False) -> Array:
        """Compute the factor of one plain update (Abdali and NaserSharif, eq. 10, with the penalties)."""
        factor = np.matmul(ratio, self._priced, out=out)
        if self.couples_frames:
            rising, falling = roughness_gradient(activations)
            if damped:
                # A heavy term swaps each activation for its neighbours' mean, a zigzag that strides would amplify.
                rising, falling = 2 * rising, falling + rising
            weight = self.continuity / self.price
            factor = (factor + weight * falling) / (1 + weight * rising)
        return factor

    def costs(self, data: Array, ratio: Array, activations: Array) -> Array:
        """Return a cost for each frame, or a single one when continuity ties the frames together."""
        costs = frame_divergences(data, ratio, activations @ self.price)
        if self.couples_frames:
            return costs.sum(keepdims=True) + (self.continuity * roughness(activations)).sum()
        return costs

    def cost(self, data: Array, activations: Array) -> float:
        return float(self.costs(data, self.compared(data, activations), activations).sum(dtype=np.float64))


class BetaObjective(Objective):
    """Any other beta-divergence from 0 to 2, by the updates of Févotte and Idier 2011. It has no continuity term."""

    def __init__(self, beta: float, bases: Array, sparsity: Array | float = 0.0) -> None:
        super().__init__(bases, sparsity)
        self.exponent = 1 / (2 - beta) if beta < 1 else 1.0
        self._beta, self._sparsity = beta, np.asarray(sparsity, bases.dtype)
        self._columns = np.ascontiguousarray(bases.T)
        self._gram = bases @ bases.T if beta == 2 else None

    def compared(self, data: Array, activations: Array, earlier: Array | None = None) -> Array:
        """Compute the update's numerator and denominator, as (frame, 2, basis)."""
        parts = np.empty((len(data), 2, len(self.bases)), data.dtype) if earlier is None else earlier
        if self._gram is None:
            for place, weights in enumerate(beta_weights(data, activations @ self.bases, self._beta)):
                np.matmul(weights, self._columns, out=parts[:, place])
            return parts
        # The Euclidean numerator never changes, and its denominator needs no model.
        if earlier is None:
            np.matmul(data, self._columns, out=parts[:, 0])
        np.matmul(activations, self._gram, out=parts[:, 1])
        return parts

    def statistics(self, data: Array, activations: Array, bases: slice = slice(None)) -> tuple[Array, Array]:
        above, below = beta_weights(data, activations @ self.bases, self._beta)
        return activations[:, bases].T @ above, activations[:, bases].T @ below

    def multiplier(self, ratio: Array, activations: Array, out: Array | None = None, damped: bool = False) -> Array:
        """Compute the factor. A `damped` update needs no exponent, since `accelerated_activations` checks it."""
        factor = np.add(ratio[:, 1], self._sparsity + np.float32(TINY), out=out)
        np.divide(ratio[:, 0], factor, out=factor)
        return factor if damped or self.exponent == 1 else np.power(factor, np.float32(self.exponent), out=factor)

    def costs(self, data: Array, ratio: Array, activations: Array) -> Array:
        return beta_divergences(data, activations @ self.bases, self._beta) + (activations * self._sparsity).sum(1)


def objective_of(
    beta: float, bases: Array, sparsity: Array | float = 0.0, continuity: Array | float = 0.0
) -> Objective:
    """Choose the objective for a beta-divergence."""
    return Objective(bases, sparsity, continuity) if beta == 1 else BetaObjective(beta, bases, sparsity)


def has_settled(costs: list[float], tolerance: float) -> bool:
    """Apply the stopping rule of Grais and Erdogan 2011: the last change is small beside the first cost.

    A nearly flat start lies by a saddle that the first updates leave slowly, so the change must be shrinking.
    """
    if len(costs) < 3:
        return False
    change = abs(costs[-2] - costs[-1])
    return change <= tolerance * costs[0] and change <= abs(costs[-3] - costs[-2])


def plain_activations(
    data: Array, objective: Objective, activations: Array, updates: int, tolerance: float = 0
) -> Array:
    """Run the papers' multiplicative updates, until `has_settled` if there is a `tolerance`."""
    costs: list[float] = []
    ratio = None
    for _ in range(updates):
        ratio = objective.compared(data, activations, ratio)
        if tolerance:
            costs.append(float(objective.costs(data, ratio, activations).sum(dtype=np.float64)))
            if has_settled(costs, tolerance):
                break
        activations = _floor(activations * objective.multiplier(ratio, activations))
    return activations


def accelerated_activations(data: Array, objective: Objective, activations: Array, updates: int) -> Array:
    """Run plain updates, each followed by a stride onwards in the direction of the last step.

    Strides do not guarantee descent. A frame whose cost has risen since the last check goes back to where it
    was then, and starts its strides afresh.
    """
    ratio, factor, stride = None, np.empty_like(activations), np.ones_like(activations)
    kept, kept_costs = activations, np.full(1, np.inf, data.dtype)
    allowance = _ROUNDING * (data.sum(keepdims=True)[0] if objective.couples_frames else data.sum(1))
    activations = activations.copy()
    for index in range(updates):
        ratio = objective.compared(data, activations, ratio)
        last = index == updates - 1
        if last or index % _UPDATES_BETWEEN_CHECKS == 1:
            costs = objective.costs(data, ratio, activations)
            risen = ~(costs <= kept_costs + allowance)
            if risen.any():
                rows = np.broadcast_to(risen, len(data))
                activations[rows], stride[rows] = kept[rows], 1
                ratio[rows] = objective.compared(data[rows], activations[rows])
            kept, kept_costs = activations.copy(), np.where(risen, kept_costs, costs)
        factor = objective.multiplier(ratio, activations, factor, damped=True)
        activations *= factor
        if 0 < index < updates - 1:
            activations *= advance_stride(stride, factor, (index + 2) / (index + 4))
        _floor(activations)
    return activations


def advance_stride(stride: Array, factor: Array, momentum: float) -> Array:
    """Compute the next stride in place: (values / previous values)^momentum, to first order.

    That converges as quickly as the power itself, which would cost half as much as the matrix products.
    """
    stride *= factor
    stride *= momentum
    stride += 1 - momentum
    return stride.clip(0, _LONGEST_STRIDE, out=stride)


def _floor(activations: Array) -> Array:
    # In numpy, clip with two bounds is three times as quick as maximum with a scalar.
    return activations.clip(ACTIVATION_FLOOR, np.inf, out=activations)


def squared_activations(data: Array, objective: Objective, updates: int) -> Array:
    """Solve quickly and roughly, for training: square each multiplier, then rescale to the frame's sum.

    Squaring can overshoot, so the first and last updates are plain ones, which cannot.
    """
    activations = objective.start(data)
    if isinstance(objective, BetaObjective):
        # Only under KL does a frame's model keep its sum.
        return accelerated_activations(data, objective, activations, updates)
    totals = data.sum(1)
    ratio = np.empty_like(data)
    for index in range(updates):
        factor = objective.multiplier(data_over_model(data, activations, objective.bases, ratio), activations)
        activations *= factor
        if 0 < index < updates - 1 and not objective.couples_frames:
            activations *= factor
            activations *= (totals / (activations @ objective.price + TINY))[:, None]
        _floor(activations)
    return activations

"""The update of the bases, which are rows of unit length, and bases for a source with no examples."""

import numpy as np

from sepcore.dsp.blocks import TINY, Array
from sepcore.methods.nmf.activations import Objective, objective_of, plain_activations
from sepcore.methods.nmf.objective import ACTIVATION_FLOOR, BASIS_FLOOR


def lengths(bases: Array) -> Array:
    """Return each basis's Euclidean length."""
    return np.sqrt(np.vecdot(bases, bases))


def raised(values: Array, exponent: float) -> Array:
    """Raise to a power, at no cost if that is one."""
    return values if exponent == 1 else values ** np.float32(exponent)


def unit_bases(bases: Array) -> Array:
    """Scale each basis to unit length, and keep it above zero."""
    return np.maximum(bases / (lengths(bases)[:, None] + TINY), BASIS_FLOOR)


def within_unit_norm(bases: Array, demand: Array, use: Array) -> tuple[Array, Array]:
    """Correct `Objective.statistics` for a norm inside the objective, as sparse NMF needs.

    Le Roux, Weninger and Hershey, "Sparse NMF: half-baked or well done?".
    """
    return (
        demand + bases * (use * bases.sum(1, keepdims=True) if use.shape[1] == 1 else np.vecdot(use, bases)[:, None]),
        use + bases * np.vecdot(demand, bases)[:, None],
    )


def example_bases(frames: Array, rank: int, rng: np.random.Generator) -> Array:
    """Draw distinct frames, the louder ones likelier, and lift them off zero so that updates reach every bin."""
    loudness = frames.sum(1, dtype=np.float64)
    # An exponential race draws without replacement, and rounding in the levels rarely changes its result.
    chosen = frames[np.sort(np.argsort(rng.exponential(size=len(frames)) / loudness)[:rank])]
    chosen = chosen / chosen.max(1, keepdims=True)
    return unit_bases(chosen + 1e-3 * chosen.mean(1, keepdims=True))


def free_bases(data: Array, known: Array, rank: int, updates: int, rng: np.random.Generator, beta: float = 1) -> Array:
    """Learn bases from the quietest frames' spectrum on, and stop early: converged, they take every source."""
    quiet = data[np.argsort(data.sum(1), kind="stable")[: max(1, len(data) // 4)]].mean(0)
    noise = rng.uniform(0.5, 1.5, (rank, data.shape[1])).astype(np.float32)
    bases = np.vstack([known, unit_bases((quiet + 1e-3 * quiet.mean() + TINY) * noise)])
    return factorise(data, bases, len(known), updates, beta)[1][len(known) :]


def factorise(data: Array, bases: Array, fixed: int, updates: int, beta: float = 1) -> tuple[Array, Array]:
    """Return the activations and bases of semi-supervised NMF, in which the first `fixed` bases stay as they are."""
    bases, free = bases.copy(), slice(fixed, None)
    activations = Objective(bases).start(data)
    for _ in range(updates):
        objective = objective_of(beta, bases)
        activations = plain_activations(data, objective, activations, 1)
        demand, use = objective.statistics(data, activations, free)
        grown = raised(raised(bases[free], 1 / objective.exponent) * demand / use, objective.exponent)
        activations[:, free] = np.maximum(activations[:, free] * lengths(grown), ACTIVATION_FLOOR)
        bases[free] = unit_bases(grown)
    return activations, bases

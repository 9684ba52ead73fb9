"""Student's t distribution, in numpy: importing scipy's takes longer than writing a table.

With t = sqrt(freedom) / tan(angle), the two tails are the integral of sin^(freedom - 1) up to that angle, over the
same integral up to a right angle.
"""

import math
from functools import cache

import numpy as np

from sepcore.dsp.blocks import Array, spans

# The tanh-sinh rule on 0..1. Its nodes crowd the ends, where the integrand is steep.
_STEPS = np.linspace(-3.2, 3.2, 161)
_NODES = (1 + np.tanh(np.pi / 2 * np.sinh(_STEPS))) / 2
_WEIGHTS = np.cosh(_STEPS) / np.cosh(np.pi / 2 * np.sinh(_STEPS)) ** 2
_WEIGHTS /= _WEIGHTS.sum()
_NEWTON_STEPS = 12


def two_sided_p(t: Array, freedom: Array) -> Array:
    """The arrays have one shape, and `freedom` is at least 1, or NaN."""
    angles, freedom = np.arctan2(np.sqrt(freedom), np.abs(t)).ravel(), np.ravel(freedom)
    distinct, places = np.unique(freedom, return_inverse=True)
    wholes = _integral(np.full(len(distinct), np.pi / 2), distinct)
    return np.minimum(_integral(angles, freedom) / wholes[places], 1).reshape(np.shape(t))


def critical_t(freedom: Array, p: float) -> Array:
    """The t whose two-sided p-value is `p`."""
    found = [math.nan if math.isnan(own) else _critical_t(own, p) for own in np.ravel(freedom).tolist()]
    return np.reshape(found, np.shape(freedom))


@cache
def _critical_t(freedom: float, p: float) -> float:
    angle, own = np.array([np.pi / 2]), np.array([freedom])
    wanted = p * _integral(angle, own)
    # The integral is convex, so Newton's method never overshoots from above.
    for _ in range(_NEWTON_STEPS):
        angle -= (_integral(angle, own) - wanted) / np.sin(angle) ** (freedom - 1)
    return math.sqrt(freedom) / math.tan(angle[0])


def _integral(angles: Array, freedom: Array) -> Array:
    means = np.empty(len(angles))
    for start, stop in spans(len(angles)):
        means[start:stop] = np.sin(angles[start:stop, None] * _NODES) ** (freedom[start:stop, None] - 1) @ _WEIGHTS
    return angles * means

"""Student's t, for means over mixtures that may come in clusters. Scores that are not finite are left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from sepcore.dsp.blocks import Array


class Estimate(NamedTuple):
    """Means with their 95% intervals, and two-sided p-values against zero, from `size` values in `clusters`."""

    mean: Array
    low: Array
    high: Array
    p: Array
    size: Array
    clusters: Array


def estimate(values: ArrayLike, clusterings: Sequence[Array] = ()) -> Estimate:
    """Along the last axis. Each clustering labels the values, and the one that leaves the most doubt decides.

    With none, the values are independent. One cluster gives no interval and no p-value.
    """
    sample = np.asarray(values, np.float64)
    finite = np.isfinite(sample)
    count = finite.sum(-1)
    reaches, chances, clusters = [], [], []
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(finite, sample, 0).sum(-1) / count
        residuals = np.where(finite, sample - mean[..., None], 0)
        for labels in clusterings or [np.arange(sample.shape[-1])]:
            shares = totals_by(labels, finite) / count[..., None]
            # The bias-reduced sandwich estimate, CR2. For clusters of one size, this is the t-test of their means.
            error = np.sqrt((totals_by(labels, residuals) ** 2 / (1 - shares)).sum(-1)) / count
            clusters.append((shares > 0).sum(-1))
            # Clusters of unequal size are worth fewer of equal size.
            freedom = np.where(clusters[-1] > 1, np.maximum(1 / (shares**2).sum(-1) - 1, 1), np.nan)
            reaches.append(stdtrit(freedom, 0.975) * error)
            chances.append(2 * stdtr(freedom, -abs(mean) / error))
    reach = np.max(reaches, 0)
    return Estimate(mean, mean - reach, mean + reach, np.max(chances, 0), count, np.min(clusters, 0))


def totals_by(labels: Array, values: Array) -> Array:
    """Sums along the last axis, one for each distinct label in rising order."""
    order = np.argsort(labels, kind="stable")
    starts = np.unique(labels[order], return_index=True)[1]
    return np.add.reduceat(values[..., order], starts, axis=-1, dtype=np.float64)


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """The mean of independent values, and the ends of its 95% confidence interval. One value has no interval."""
    found = estimate(values)
    return float(found.mean), float(found.low), float(found.high)


def paired_test(values: ArrayLike, baseline: ArrayLike) -> float:
    """The two-sided p-value of a paired t-test. NaN for fewer than two pairs, or if no pair differs."""
    return float(estimate(differences(values, baseline)).p)


def differences(values: ArrayLike, baseline: ArrayLike) -> Array:
    """Only like is compared with like: where either side is not finite, neither is the difference."""
    with np.errstate(invalid="ignore"):
        return np.asarray(values, np.float64) - np.asarray(baseline, np.float64)


def holm(p_values: ArrayLike) -> Array:
    """One family's p-values, corrected by Holm's method. A NaN is no test, and stays NaN."""
    given = np.asarray(p_values, np.float64)
    order = np.argsort(given)[: np.count_nonzero(~np.isnan(given))]
    corrected = np.full_like(given, np.nan)
    corrected[order] = np.maximum.accumulate(given[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return corrected

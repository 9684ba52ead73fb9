"""The active speech level of ITU-T P.56, method B: a signal's power with its pauses left out."""

import math
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import Array, spans

_SMOOTHING_SECONDS = 0.03
_HANGOVER_SECONDS = 0.2
_MARGIN_DB = 15.9
_THRESHOLDS = 15


@dataclass(frozen=True)
class ActiveLevel:
    """`level_db` is relative to a full-scale square wave; `activity` is the active share of time, 0 to 1."""

    level_db: float
    activity: float


def active_level(signal: Array, rate: int) -> ActiveLevel:
    """Measure a (sample,) signal. Digital silence has a level of -inf and no activity."""
    rectified = np.abs(signal, dtype=np.float64)
    energy = float(rectified @ rectified)
    if energy == 0:
        return ActiveLevel(-math.inf, 0.0)
    envelope = _one_pole(_one_pole(rectified, _SMOOTHING_SECONDS * rate), _SMOOTHING_SECONDS * rate)
    # The standard's powers of two, counted down from the envelope's peak so that any level is in range.
    thresholds = 2.0 ** (math.floor(math.log2(envelope.max())) - np.arange(_THRESHOLDS)[::-1])
    hangover = round(_HANGOVER_SECONDS * rate)
    active = np.array([_active_samples(envelope >= threshold, hangover) for threshold in thresholds])
    levels = 10 * np.log10(energy / active)
    level = _level_at_margin(levels, levels - 20 * np.log10(thresholds))
    return ActiveLevel(level, energy / len(signal) / 10 ** (level / 10))


def _one_pole(values: Array, time_constant: float) -> Array:
    """y[n] = g y[n-1] + (1 - g) x[n], as a weighted running sum over segments too short to overflow."""
    segment = math.ceil(50 * time_constant)
    decay = np.exp(-np.arange(1, segment + 1) / time_constant)
    smoothed = np.empty_like(values)
    state = 0.0
    for start, stop in spans(len(values), segment):
        weights = decay[: stop - start]
        smoothed[start:stop] = weights * (state + (1 - decay[0]) * np.cumsum(values[start:stop] / weights))
        state = smoothed[stop - 1]
    return smoothed


def _active_samples(above: Array, hangover: int) -> int:
    """How many samples are above the threshold, or at most `hangover` samples after one that is."""
    gaps = np.diff(np.flatnonzero(above), append=len(above))
    return int(np.minimum(gaps, hangover + 1).sum())


def _level_at_margin(levels: Array, margins: Array) -> float:
    """The level where, as the threshold rises, it first comes within the standard's margin of it."""
    within = np.flatnonzero(margins <= _MARGIN_DB)
    if len(within) == 0:  # Clicks: too brief for the envelope to come near their level.
        return float(levels[-1])
    pair = [within[0], max(within[0] - 1, 0)]
    return float(np.interp(_MARGIN_DB, margins[pair], levels[pair]))

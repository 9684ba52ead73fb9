"""The active speech level of ITU-T P.56, method B: a signal's power with its pauses left out."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from sepcore.dsp.blocks import Array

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
    decay = math.exp(-1 / (_SMOOTHING_SECONDS * rate))
    one_pole = [1 - decay], [1, -decay]
    envelope = lfilter(*one_pole, lfilter(*one_pole, rectified))
    # The standard's powers of two, counted down from the envelope's peak so that any level is in range.
    thresholds = 2.0 ** (math.floor(math.log2(envelope.max())) - np.arange(_THRESHOLDS)[::-1])
    hangover = round(_HANGOVER_SECONDS * rate)
    active = np.array([_active_samples(envelope >= threshold, hangover) for threshold in thresholds])
    levels = 10 * np.log10(energy / active)
    level = _level_at_margin(levels, levels - 20 * np.log10(thresholds))
    return ActiveLevel(level, energy / len(signal) / 10 ** (level / 10))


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

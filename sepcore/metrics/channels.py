"""Scoring sources that have several channels."""

import math
import statistics
from collections.abc import Sequence

from sepcore.dsp.blocks import Array
from sepcore.metrics.scoring import Scores, score

_OVER_ALL_SAMPLES = ("snr", "si_sdr")


def score_channels(
    references: Array, estimates: Array, rate: int, metrics: Sequence[str], permute: Sequence[int] = ()
) -> Scores:
    """Of (source, sample, channel). SNR and SI-SDR take all samples at once, and the rest are channels' means."""
    if references.shape[2] == 1:
        return score(references[..., 0], estimates[..., 0], rate, metrics, permute)
    joint = [metric for metric in metrics if metric in _OVER_ALL_SAMPLES]
    others = [metric for metric in metrics if metric not in joint]
    flat = (len(references), -1)
    whole = score(references.reshape(flat), estimates.reshape(flat), rate, joint, permute)
    numbers = range(references.shape[2]) if others else ()
    channels = [score(references[..., n], estimates[whole.order, :, n], rate, others) for n in numbers]
    for place, values in enumerate(whole.values):
        for metric in others:
            found = [own.values[place][metric] for own in channels]
            values[metric] = statistics.fmean([value for value in found if not math.isnan(value)] or [math.nan])
        if not whole.notes[place] and not all(map(math.isfinite, values.values())):
            whole.notes[place] = next(own.notes[place] for own in channels if own.notes[place])
    return whole

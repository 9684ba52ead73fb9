"""What a score that is not finite counts as, so that a method gains nothing by failing. See docs/scores.md."""

import numpy as np

from sepcore.dsp.blocks import Array

# The worst and the best of each scale. dB have no ends, but an unrelated signal scores above the first.
_DB_ENDS = (-50.0, 100.0)
_ENDS = {"pesq": (1.0, 4.64), "stoi": (0.0, 1.0), "estoi": (0.0, 1.0), "wer": (1.0, 0.0)}
_ENDS |= dict.fromkeys(("ops", "tps", "ips", "aps"), (0.0, 100.0))


def worst_score(metric: str) -> float:
    """Return what a failure counts as."""
    return _ENDS.get(metric, _DB_ENDS)[0]


def counted_scores(scores: Array, failed: Array, metric: str) -> Array:
    """Replace failures and perfect scores by numbers, at or beyond any rival's. `scores` is (rival, ...)."""
    worst, best = _ENDS.get(metric, _DB_ENDS)
    sign = np.sign(best - worst)
    upward, finite = sign * scores, np.isfinite(scores)
    lowest = np.min(upward, 0, where=finite, initial=sign * worst)
    highest = np.max(upward, 0, where=finite, initial=sign * best)
    return sign * np.where(failed, lowest, np.where(upward == np.inf, highest, upward))

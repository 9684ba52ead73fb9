"""Masks for what lies above a model's band, in a recording of speech.

What is steady there, and so also sounds in the pauses, is no voice, and nor is a tone that the background's
examples hold. What is left is shared out like the top of the model's band.
"""

from collections.abc import Sequence

import numpy as np

from sepcore.dsp.blocks import TINY, Array

# Of the frames, those with the least voice.
_PAUSES = 0.15
# Smoothed power this many times the steady level is beyond what a hiss reaches by chance.
_STANDS_OUT = (1.9, 2.7)
_STEADY_MARGIN = 1.5


def top_masks(power: Array, masks: Array, voices: Sequence[int], is_tone: Array) -> Array:
    """(frame, source, bin) shares of the bins that `masks` do not reach, and which `is_tone` marks or not.

    `power` is (frame, bin), for all bins.
    """
    known = masks.shape[2]
    is_voice = np.isin(np.arange(masks.shape[1]), voices)
    # The upper half says most about sibilants, and about hiss and cymbals.
    upper = power[:, known // 2 : known]
    stems = np.einsum("tsb,tb->ts", np.square(masks[..., known // 2 :].real.clip(0, 1)), upper) + TINY
    voice, rest = stems[:, is_voice].sum(1), stems[:, ~is_voice].sum(1)
    sounding = np.flatnonzero(upper.any(1))
    if not len(sounding):
        return np.repeat((stems / stems.sum(1, keepdims=True))[..., None], power.shape[1] - known, axis=2)
    pauses = sounding[np.argsort(voice[sounding], kind="stable")[: max(round(_PAUSES * len(sounding)), 1)]]

    above = _smoothed(power[:, known:])
    times = above / (_median(above[pauses]) + TINY)
    passed = np.clip((times - _STANDS_OUT[0]) / (_STANDS_OUT[1] - _STANDS_OUT[0]), 0, 1)
    passing = rest - _STEADY_MARGIN * np.median(rest[pauses])
    # With no voice at all, the little that leaks into its stem must not count as the only thing that stands out.
    share = voice / (voice + np.maximum(passing, 0.02 * rest))
    gain = np.sqrt(passed * (1 - 1 / np.maximum(times, 1))) * share[:, None]
    gain[:, is_tone] = 0
    within_side = stems / np.where(is_voice, voice[:, None], rest[:, None])
    shares = np.empty((len(is_voice), *gain.shape), gain.dtype)
    for own, speaks, part in zip(shares, is_voice, within_side.T, strict=True):
        np.multiply(gain if speaks else 1 - gain, part[:, None], out=own)
    return shares.swapaxes(0, 1)


def _median(rows: Array) -> Array:
    """Several times as quick as numpy's own, since its sort of short rows is vectorised."""
    ordered = np.sort(np.ascontiguousarray(rows.T))
    return (ordered[:, (len(rows) - 1) // 2] + ordered[:, len(rows) // 2]) / 2


def _smoothed(power: Array) -> Array:
    """Sums over three frames and seven bins."""
    padded = np.pad(power, ((1, 1), (3, 3)), "edge")
    frames = padded[:-2] + padded[1:-1] + padded[2:]
    pairs = frames[:, :-1] + frames[:, 1:]
    return pairs[:, :-5] + pairs[:, 2:-3] + pairs[:, 4:-1] + frames[:, 6:]

"""Blending one source's estimates from several resolutions by their local sparsity.

Kırbız and Smaragdis, "An adaptive time-frequency resolution approach for non-negative matrix factorization
based single channel sound source separation", eqs. 4 to 8.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from sepcore.dsp.blocks import Array, Frames, Tape, ordered_map, spans
from sepcore.dsp.filtering import Segment, masked_samples, segment_for
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse, frames_in_a_block
from sepcore.methods.masks.settings import Blend

PatchSum = Callable[[Array], Array]
# Few enough frames that the running sums stay in the processor's cache.
_RUN_FRAMES = 32
# Stands in for digital silence, which then counts as a flat patch. Its fourth power fits a float64.
_SILENCE = 1e-60
# Below this share of the mean square, a variance found from raw moments is rounding error.
_FLAT = 1e-6


def blend_powers(powers: Array, measure: str, frames: int, bins: int) -> Array:
    """Blend (resolution, frame, bin) powers into (frame, bin), favouring sparser patches (eqs. 7 and 8).

    `measure` is "entropy", "l2l1", "kurtosis" or "equal". Patches of `frames` by `bins` are cut short at
    the edges; one of even size reaches one step further back than forward.
    """
    if measure == "equal":
        return powers.mean(axis=0)
    sparsity = {"entropy": _entropy, "l2l1": _l2_over_l1, "kurtosis": _kurtosis}[measure]
    patch_sum = partial(_patch_sum, frames=frames, bins=bins)
    blended = np.empty_like(powers[0])
    for start, stop in spans(len(blended), max(_RUN_FRAMES, 4 * frames)):
        first = max(start - frames // 2, 0)
        run = powers[:, first : stop + frames // 2].astype(np.float64) + _SILENCE
        weights = np.stack([sparsity(resolution, patch_sum) for resolution in run])
        blended[start:stop] = ((weights * run).sum(axis=0) / weights.sum(axis=0))[start - first : stop - first]
    return blended


def _l2_over_l1(power: Array, patch_sum: PatchSum) -> Array:
    """Eq. 4."""
    return np.sqrt(patch_sum(power * power)) / patch_sum(power)


def _kurtosis(power: Array, patch_sum: PatchSum) -> Array:
    """Eq. 5. A flat patch gets 1, the least that a kurtosis can be."""
    count = patch_sum(np.ones_like(power))
    square = power * power
    mean, second, third, fourth = (patch_sum(term) / count for term in (power, square, square * power, square * square))
    variance = second - mean * mean
    central = fourth - mean * (4 * third - 3 * mean * (second + variance))
    return np.divide(central, variance * variance, out=np.ones_like(power), where=variance > _FLAT * second)


def _entropy(power: Array, patch_sum: PatchSum) -> Array:
    """exp(-H) of the patch scaled to sum to one. Eq. 6 as printed depends on level and favours flatness."""
    total = patch_sum(power)
    return np.exp(patch_sum(power * np.log(power)) / total) / total


def _patch_sum(values: Array, frames: int, bins: int) -> Array:
    height, width = values.shape
    # Zeros between the rows let both directions be summed along one flat, contiguous array.
    stride = width + bins - 1
    padded = np.zeros((height + frames, stride))
    padded[frames // 2 :, bins // 2 :][:height, :width] = values
    sums = _sliding_sum(_sliding_sum(padded.ravel(), frames, stride), bins, 1)
    return sums[: height * stride].reshape(height, stride)[:, :width]


def _sliding_sum(values: Array, count: int, step: int) -> Array:
    """Sum `count` values that lie `step` apart, by doubling.

    scipy's `uniform_filter` keeps a running total, which loses a quiet patch that follows a loud one. Its `correlate1d`
    is exact, but makes the blend seven times as slow.
    """
    if count == 1:
        return values
    half = count // 2
    halves = _sliding_sum(values, half, step)
    sums = halves[: -half * step] + halves[half * step :]
    if count % 2:
        sums = sums[:-step]
        sums += values[(count - 1) * step :]
    return sums


def blended_blocks(
    signal: Iterable[Array],
    resolutions: Sequence[tuple[Grid, Frames]],
    common: Grid,
    blend: Blend,
    threads: int = 1,
) -> Iterator[Array]:
    """Blend the resolutions into blocks of (frame, source, bin) magnitudes on the common grid.

    Each resolution's masks give a waveform for each source. Those are analysed again and blended.
    """
    tape = Tape(signal)
    count, sources = resolutions[0][1].shape[:2]
    reach = max(grid.window for grid, _ in resolutions)

    def segments() -> Iterator[tuple[slice, int, int, int, Segment]]:
        size = frames_in_a_block(common, sources * tape.read(0, 1).shape[1])
        for start, stop in spans(count, size):
            before, after = max(start - blend.frames // 2, 0), min(stop + blend.frames // 2, count)
            first, last = common.samples_of(before, after)
            segment = segment_for(tape, first, last, reach)
            yield slice(start - before, stop - before), first, last, tape.length_up_to(last), segment

    def blended(work: tuple[slice, int, int, int, Segment]) -> Array:
        wanted, first, last, end, segment = work
        magnitudes = []
        for grid, masks in resolutions:
            inside = Segment(max(first, 0), masked_samples(segment, masks, grid, max(first, 0), end))
            magnitudes.append(np.abs(analyse(inside.part(first, last), common)).mean(2))
        stack = np.stack(magnitudes)
        level = max(float(stack.max()), 1e-30)
        powers = np.square(stack / level)
        each = [blend_powers(powers[:, :, s], blend.weights, blend.frames, blend.bins) for s in range(sources)]
        return np.sqrt(np.stack(each, axis=1)[wanted]) * level

    return ordered_map(blended, segments(), threads)

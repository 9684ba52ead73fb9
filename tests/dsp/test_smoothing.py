import numpy as np
import pytest
from scipy import ndimage

from sepcore.dsp.blocks import blocks_of
from sepcore.methods.masks.settings import Smooth
from sepcore.methods.masks.smoothing import smoothed
from sepcore.methods.nmf.context import source_estimates, stacked
from sepcore.methods.nmf.settings import Context

VALUES = np.random.default_rng(0).random((23, 12), np.float32)


def whole(frames):
    return np.concatenate(list(blocks_of(frames, size=5)))


@pytest.mark.parametrize("size", [(3, 1), (2, 1), (11, 1), (1, 3), (3, 2), (4, 4), (41, 1)])
@pytest.mark.parametrize("shape", ["mean", "hamming", "median"])
def test_each_filter_agrees_with_scipy_in_time_and_frequency(shape, size):
    kernel = np.outer(np.hamming(size[0]), np.hamming(size[1])) if shape == "hamming" else np.ones(size)
    statistic = np.median if shape == "median" else lambda patch: patch @ kernel.ravel() / kernel.sum()
    expected = ndimage.generic_filter(VALUES, statistic, size, mode="nearest")
    np.testing.assert_allclose(
        whole(smoothed(VALUES, Smooth(filter=shape, frames=size[0], bins=size[1]))), expected, rtol=1e-5
    )


@pytest.mark.parametrize("stride", [1, 3])
def test_a_stack_holds_its_neighbours_mirrored_at_the_edges(stride):
    padded = np.pad(VALUES, ((2 * stride, 2 * stride), (0, 0)), "reflect")
    expected = [padded[frame : frame + 4 * stride + 1 : stride].ravel() for frame in range(len(VALUES))]
    np.testing.assert_array_equal(whole(stacked(VALUES, Context(frames=5, stride=stride))), expected)


@pytest.mark.parametrize("stride", [1, 2])
def test_a_frames_estimate_is_the_mean_over_the_stacks_that_hold_it(stride):
    bases = np.random.default_rng(1).random((12, 3 * 4), np.float32)
    columns = (VALUES @ bases).reshape(23, 3, 4)
    votes = [[] for _ in VALUES]
    for column, place in np.ndindex(23, 3):
        if 0 <= (frame := column + (place - 1) * stride) < 23:
            votes[frame].append(columns[column, place])
    estimates = whole(source_estimates(VALUES, [bases], Context(frames=3, stride=stride)))[:, 0]
    np.testing.assert_allclose(estimates, [np.mean(own, axis=0) for own in votes], rtol=1e-5)

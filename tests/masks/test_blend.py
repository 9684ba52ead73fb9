import numpy as np
import pytest
from scipy import stats

from sepcore.methods.masks.blend import blend_powers

SPARSITY = {
    "l2l1": lambda patch: np.linalg.norm(patch) / patch.sum(),
    "kurtosis": lambda patch: stats.kurtosis(patch, fisher=False),
    "entropy": lambda patch: np.exp(-stats.entropy(patch)),
    "equal": lambda patch: 1.0,
}


def random_powers(frames, bins):
    return (np.random.default_rng(0).exponential(size=(3, frames, bins)) ** 2).astype(np.float32)


def blend_one_bin(powers, measure, frames, bins, frame, bin):
    top, left = frame - frames // 2, bin - bins // 2
    patches = powers[:, max(top, 0) : top + frames, max(left, 0) : left + bins].astype(np.float64)
    weights = [SPARSITY[measure](patch.ravel()) for patch in patches]
    return np.average(powers[:, frame, bin], weights=weights)


@pytest.mark.parametrize("measure", SPARSITY)
@pytest.mark.parametrize(("frames", "bins"), [(3, 7), (4, 6), (1, 5), (53, 103)])
def test_matches_the_formulas_where_quiet_bins_follow_loud_ones(measure, frames, bins):
    powers = random_powers(40, 24)
    powers[:, :20, :8] *= 1e20
    blended = blend_powers(powers, measure, frames, bins)
    for place in [(0, 0), (39, 23), (31, 12), (32, 3), (19, 8), (5, 20)]:
        assert blended[place] == pytest.approx(blend_one_bin(powers, measure, frames, bins, *place), rel=1e-5)


@pytest.mark.parametrize("measure", SPARSITY)
@pytest.mark.parametrize("gain", [1e-25, 1e25])
def test_does_not_depend_on_level(measure, gain):
    powers = random_powers(10, 30)
    scaled = blend_powers(powers * np.float32(gain), measure, 3, 9)
    np.testing.assert_allclose(scaled / gain, blend_powers(powers, measure, 3, 9), rtol=1e-5)


@pytest.mark.parametrize("measure", SPARSITY)
def test_a_frame_depends_only_on_its_neighbourhood(measure):
    powers = random_powers(90, 20)
    part = blend_powers(powers[:, 27:73], measure, 6, 5)[3:-3]
    np.testing.assert_array_equal(part, blend_powers(powers, measure, 6, 5)[30:70])


@pytest.mark.parametrize("measure", ["l2l1", "kurtosis", "entropy"])
def test_a_lone_peak_outweighs_a_flat_patch(measure):
    powers = np.stack([np.pad([[9.0]], 4), np.ones((9, 9))]).astype(np.float32)
    assert blend_powers(powers, measure, 9, 9)[4, 4] > 8


@pytest.mark.parametrize("measure", SPARSITY)
@pytest.mark.parametrize("value", [0, 0.3])
def test_silence_and_flat_spectra_pass_unchanged(measure, value):
    powers = np.full((2, 5, 9), value, np.float32)
    np.testing.assert_allclose(blend_powers(powers, measure, 3, 3), powers[0], rtol=1e-6)

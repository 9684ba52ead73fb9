import numpy as np
import pytest
from scipy.ndimage import median_filter, uniform_filter1d

from sepcore.methods.masks.ratio import hard_masks, masks_of, ratio_masks
from sepcore.methods.masks.settings import Smooth
from sepcore.methods.masks.smoothing import smoothed, to_smooth
from sepcore.methods.masks.stage import masks_after

ESTIMATES = np.random.default_rng(0).random((9, 3, 6), np.float32) + np.float32(0.01)
MIXTURE = np.random.default_rng(1).random((9, 6), np.float32) + np.float32(0.1)


def eq_11(power):
    raised = ESTIMATES.astype(float) ** power
    return raised / raised.sum(1, keepdims=True)


def finished(power, **smooth):
    masks = masks_of(ESTIMATES, MIXTURE, power)
    if smooth:
        masks = masks_after(
            smooth["target"], smoothed(to_smooth(smooth["target"], masks, MIXTURE), Smooth(**smooth)), MIXTURE
        )
    return masks[:]


@pytest.mark.parametrize("power", [0.5, 1, 2, 3, 4.5, 40])
@pytest.mark.parametrize("level", [1e-20, 1, 1e20])
def test_masks_follow_eq_11_at_any_level(power, level):
    np.testing.assert_allclose(ratio_masks(ESTIMATES * np.float32(level), power), eq_11(power), atol=1e-5)


def test_the_hard_mask_gives_each_bin_to_its_largest_source():
    expected = np.moveaxis(np.eye(3)[ESTIMATES.argmax(1)], -1, 1)
    np.testing.assert_allclose(hard_masks(ESTIMATES), expected, atol=1e-30)


def test_a_bin_that_no_source_claims_is_shared_equally():
    silence = np.zeros((1, 4, 2), np.float32)
    assert (ratio_masks(silence, 3) == 0.25).all()
    assert (hard_masks(silence) == 0.25).all()


def test_no_mask_gives_the_estimates_themselves():
    np.testing.assert_allclose(finished("none") * MIXTURE[:, None], ESTIMATES, rtol=1e-5)


def test_median_smoothed_masks_are_renormalised_eq_13():
    medians = median_filter(eq_11(3), (3, 1, 1), mode="nearest")
    assert not np.allclose(medians.sum(1), 1, atol=0.01)
    expected = medians / medians.sum(1, keepdims=True)
    np.testing.assert_allclose(finished(3, target="mask", filter="median", frames=3), expected, atol=1e-5)


def test_smoothed_magnitudes_follow_eq_18():
    expected = uniform_filter1d(eq_11(3) * MIXTURE[:, None], 3, axis=0, mode="nearest")
    masks = finished(3, target="magnitudes", filter="mean", frames=3)
    np.testing.assert_allclose(masks * MIXTURE[:, None], expected, atol=1e-5)

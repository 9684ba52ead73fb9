"""The moving mean behind the networks' input features."""

import numpy as np
import pytest

from sepcore.methods.speech.features import mean_around


def test_means_leave_out_silent_frames():
    values, sounding = np.float32([[1], [2], [9], [4], [9], [9], [9]]), np.float32([[1], [1], [0], [1], [0], [0], [0]])
    assert mean_around(values, sounding, 1).ravel().tolist() == [1.5, 1.5, 3, 4, 4, 0, 0]


@pytest.mark.parametrize("reach", [0, 15, 128])
@pytest.mark.parametrize("frames", [1, 64, 65, 400])
def test_each_mean_is_that_of_its_own_window_however_loud_the_frames_before(frames, reach):
    values = np.random.default_rng(0).random((frames, 3), np.float32)
    values[0] = 1e20
    expected = [values[max(frame - reach, 0) : frame + reach + 1].mean(0) for frame in range(frames)]
    np.testing.assert_allclose(mean_around(values, np.ones((frames, 1), np.float32), reach), expected, rtol=1e-5)

import numpy as np
import pytest

from sepcore.evaluate.level import active_level
from sepcore.evaluate.mixtures import excerpt_start, levelled_sources, loudness_profile
from tests.support.sounds import RATE, melody

METERS = {"rms": lambda x: 10 * np.log10(np.mean(x**2)), "p56": lambda x: active_level(x, RATE).level_db}


@pytest.mark.parametrize("meter", METERS)
def test_a_ratio_is_the_first_source_over_the_sum_of_the_others_which_are_equally_loud(meter):
    paused = np.concatenate([melody("low", 1), np.zeros(2 * RATE, np.float32)])
    first, second, third = levelled_sources([paused * 1e-3, melody("mid", 3) * 40, melody("high", 3)], -5, RATE, meter)
    level = METERS[meter]
    assert level(first) - level(second + third) == pytest.approx(-5, abs=0.1)
    assert level(second) == pytest.approx(level(third), abs=0.1)


def test_excerpts_avoid_pauses_and_a_silent_channel():
    signal = np.zeros((30 * RATE, 2), np.float32)
    signal[20 * RATE : 22 * RATE, 1] = melody("low", 2)
    profile, channel, length = loudness_profile(np.array_split(signal, 9))
    starts = {excerpt_start(profile, RATE, np.random.default_rng(seed)) for seed in range(30)}
    assert (channel, length) == (1, 30 * RATE)
    assert len(starts) > 10
    assert all(19 * RATE < start < 22 * RATE for start in starts)

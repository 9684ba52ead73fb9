import numpy as np
import pytest

from sepcore.methods.refiner.examples import example_clips, prominences
from sepcore.methods.refiner.mixtures import training_sources
from tests.support.sounds import RATE, melody

HOP = 512


def clips_of(*signals, sources=2):
    sounding = [np.append(np.abs(own).max(1)[::HOP] > 0, False) for own in signals]
    return example_clips([[own] for own in signals], sounding, HOP, RATE, sources, np.random.default_rng(0))


def test_files_come_out_at_one_level_even_in_opposite_phase():
    tune = melody("low", 4)[:, None]
    loud, quiet = np.split(np.concatenate(clips_of(tune, 1e-3 * tune * [1, -1])), 2)
    np.testing.assert_allclose(loud, quiet, atol=1e-5)
    assert np.mean(loud**2) == pytest.approx(1, abs=0.05)


def test_long_examples_are_capped_and_their_little_sound_is_found():
    signal = np.random.default_rng(0).standard_normal((200 * RATE, 1), np.float32)
    assert sum(map(len, clips_of(signal, sources=32))) < 40 * RATE
    signal[: -4 * RATE] = 0
    assert sum(map(len, clips_of(signal, sources=32))) >= 3 * RATE


def test_a_source_that_comes_and_goes_is_more_often_the_louder_in_either_order():
    rng = np.random.default_rng(0)
    steady = rng.standard_normal(2 * RATE).astype(np.float32)
    bursts = steady * (np.arange(2 * RATE) // 2500 % 2).astype(np.float32)
    assert prominences([[steady], [bursts]], RATE) == [0, 1]
    assert prominences([[bursts], None], RATE) == [1, 0]
    levels = np.array([training_sources([steady, bursts], [0, 1], RATE // 2, RATE, rng).std(0) for _ in range(100)])
    assert 0.6 < np.mean(levels[:, 1] > levels[:, 0]) < 0.9


@pytest.mark.parametrize("rate", [8000, 44100])
def test_stand_ins_are_finite_and_audible_at_any_rate(rate):
    rng = np.random.default_rng(0)
    for _ in range(20):
        sources = training_sources([np.ones(100, np.float32), None], [0.5, 0.5], rate, rate, rng)
        assert np.isfinite(sources).all()
        assert 0.01 < np.abs(sources).max() < 300

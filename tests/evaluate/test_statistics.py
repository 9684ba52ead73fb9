import numpy as np
import pytest
from scipy import stats

from sepcore.evaluate.statistics import estimate, holm


def mean_interval(values):
    return estimate(values)[:3]


def paired_test(values, baseline):
    return estimate(np.subtract(values, baseline)).p


@pytest.mark.parametrize("count", [2, 5, 200])
def test_interval_matches_scipy_and_skips_missing_scores(count):
    values = np.random.default_rng(0).normal(3, 2, count)
    expected = (values.mean(), *stats.ttest_1samp(values, 0).confidence_interval())
    assert mean_interval([np.nan, *values, np.inf]) == pytest.approx(expected)


@pytest.mark.parametrize("count", [2, 5, 200])
def test_paired_test_matches_scipy_and_skips_incomplete_pairs(count):
    values, baseline = np.random.default_rng(0).normal([[0.3], [0]], 1, (2, count))
    expected = stats.ttest_rel(values, baseline).pvalue
    assert paired_test([np.nan, 1, *values], [1, np.nan, *baseline]) == pytest.approx(expected)


def test_too_few_scores_give_nan():
    np.testing.assert_equal(mean_interval([]), [np.nan] * 3)
    np.testing.assert_equal(mean_interval([2.0, np.nan]), [2, np.nan, np.nan])
    assert np.isnan(paired_test([1.0], [2.0]))


def test_differences_without_spread():
    assert np.isnan(paired_test([1, 2, 3], [1, 2, 3]))
    assert paired_test([2, 3, 4], [1, 2, 3]) == 0


def test_clusters_of_one_size_give_the_t_test_of_their_means():
    values = np.random.default_rng(0).normal(1, 1, (4, 5))
    found, expected = estimate(values.ravel(), [np.tile(np.arange(5), 4)]), stats.ttest_1samp(values.mean(0), 0)
    assert tuple(found) == pytest.approx((values.mean(), *expected.confidence_interval(), expected.pvalue, 20, 5))


@pytest.mark.parametrize(
    "clusterings",
    [[np.repeat(np.arange(6), [12, 6, 3, 1, 1, 1])], [np.arange(60) % 10, np.arange(60) % 3]],
    ids=["unequal", "crossed"],
)
def test_clustered_noise_is_seldom_significant_though_a_plain_test_often_finds_it_so(clusterings):
    rng = np.random.default_rng(0)
    values = sum(rng.normal(size=(4000, 10))[:, labels] for labels in clusterings)
    values += rng.normal(0, 0.5, values.shape)
    assert np.mean(estimate(values).p < 0.05) > 0.4
    assert 0.02 < np.mean(estimate(values, clusterings).p < 0.05) < 0.11


def test_holm_steps_down_keeps_the_order_and_skips_what_was_not_tested():
    np.testing.assert_allclose(holm([0.04, np.nan, 0.01, 0.03, 0.9, 0.6]), [0.12, np.nan, 0.05, 0.12, 1, 1])

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.papers.results import Case
from benchmarks.papers.tones import bleed, oracle
from benchmarks.papers.verdicts import beats, control
from sepcore.evaluate.statistics import Excerpt, FileSegment
from sepcore.methods.modulation.tensor import fit, random_factors, update_activations, update_bands, update_spectra

# Its mean is 0, and its 95% interval reaches 0.248.
NOISE = pd.Series([-0.3, 0.1, 0.2, -0.1, 0.1])


@pytest.mark.parametrize(
    ("gain", "paper", "by", "verdict"),
    [
        (3, 5.0, 2, "holds"),
        (1, 5.0, 2, "**smaller**"),
        (-1, 5.0, 0, "**fails**"),
        (0.05, 0.31, 0, "**ruled out**"),
        (0.05, "1 to 3 dB", 1, "**ruled out**"),
        (0.05, 0.29, 0, "undecided below 0.33 dB"),
        (0.05, "higher", 0, "undecided below 0.33 dB"),
    ],
)
def test_a_verdict_follows_the_sign_size_and_significance_of_the_difference(gain, paper, by, verdict):
    assert beats("", paper, NOISE + gain, 0 * NOISE, by).verdict == verdict


def test_a_row_gives_the_paired_t_test():
    assert stats.ttest_1samp(NOISE + 0.2, 0).pvalue == pytest.approx(0.089, abs=5e-4)
    assert beats("x", 0.3, NOISE + 1.2, 0 * NOISE + 1)[:4] == ("x", "+0.30 dB", "+0.20 ± 0.25 dB, p = 0.089", "5")
    assert control("x", NOISE + 3, 0 * NOISE).verdict == ""


def test_the_size_that_could_be_seen_is_seen_four_times_in_five():
    samples = np.random.default_rng(0).normal(0.33, NOISE.std(), (4000, len(NOISE)))
    assert np.mean(stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.05) == pytest.approx(0.8, abs=0.03)


def test_mixtures_of_one_utterance_add_no_evidence():
    cases = [Case("set", str(n), Excerpt(n, (FileSegment(str(n % 5), 0, 9, 9),))) for n in range(20)]
    scores = pd.Series(np.tile(NOISE + 0.2, 4), cases)
    assert beats("", 0.3, scores, 0 * scores) == beats("", 0.3, NOISE + 0.2, 0 * NOISE)


def test_the_oracle_is_the_factorisation_of_rank_one_and_bleed_is_the_other_oracles_share():
    rng = np.random.default_rng(0)
    one, other = rng.random((2, 7, 4, 5), np.float32) ** 3
    data = np.ascontiguousarray(one.transpose(1, 0, 2))
    found, _ = fit(data, random_factors(data.shape, 1, 1, rng), [update_bands, update_spectra, update_activations], 20)
    oracles = [oracle(own, "tensor") for own in (one, other)]
    shape = np.outer(found.bands, found.spectra)
    np.testing.assert_allclose(oracles[0].shape, shape / shape.sum(), rtol=1e-4)
    np.testing.assert_allclose(oracles[0].activations, found.activations[:, 0] / found.activations.mean(), rtol=1e-4)
    mixed = oracles[0]._replace(shape=0.75 * oracles[0].shape + 0.25 * oracles[1].shape)
    np.testing.assert_allclose(bleed(mixed, oracles), [0.75, 0.25], atol=1e-5)

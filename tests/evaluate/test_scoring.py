from importlib.util import find_spec

import numpy as np
import pystoi
import pytest
from mir_eval.separation import bss_eval_sources

from sepcore.evaluate.scoring import score, score_channels

RATE = 16000
RATIOS = ["sdr", "sir", "sar", "snr", "si_sdr"]


def separation(sources=2, length=RATE):
    references, noise = np.random.default_rng(0).normal(0, 0.1, (2, sources, length)).astype(np.float32)
    return references, references + 0.3 * np.roll(references, 1, axis=0) + 0.1 * noise


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("metrics", [["sdr", "sir", "sar"], ["sdr"]])
def test_bss_ratios_match_mir_eval(metrics):
    references, estimates = separation()
    expected = np.transpose(bss_eval_sources(references.astype(float), estimates.astype(float), False)[: len(metrics)])
    scores = score(references, estimates, RATE, metrics)
    np.testing.assert_allclose([list(row.values()) for row in scores.values], expected, atol=1e-8)
    assert scores.notes == ["", ""]


def test_only_si_sdr_forgives_a_gain():
    sine, cosine = np.sin(2 * np.pi * (np.arange(800) / 80 + np.array([[0], [0.25]])))
    scores = score(sine[None], 0.5 * (sine + 0.1 * cosine)[None], RATE, ["snr", "si_sdr"])
    assert scores.values[0] == pytest.approx({"snr": -10 * np.log10(0.5**2 + 0.05**2), "si_sdr": 20})


def test_shuffled_stems_are_matched_only_when_asked():
    references, estimates = separation(3)
    matched = score(references, estimates[[1, 2, 0]], RATE, ["snr"], permute=[0, 1, 2])
    assert matched.order == [2, 0, 1]
    assert matched.values == score(references, estimates, RATE, ["snr"]).values
    assert score(references, estimates[[1, 2, 0]], RATE, ["snr"]).order == [0, 1, 2]


@pytest.mark.parametrize("permute", [[], [0, 1]])
def test_a_silent_stem_empties_only_its_own_scores(permute):
    references, estimates = separation()
    before = score(references, estimates, RATE, RATIOS, permute)
    estimates[0] = 0
    after = score(references, estimates, RATE, RATIOS, permute)
    assert np.isnan(list(after.values[0].values())).all()
    assert after.values[1] == pytest.approx(before.values[1])
    assert after.notes == ["the stem is silent", ""]


@pytest.mark.parametrize("permute", [[], [0, 1]])
def test_a_silent_source_empties_only_its_own_scores(permute):
    references, estimates = separation(3)
    references[1] = 0
    scores = score(references, estimates, RATE, RATIOS, permute)
    assert [np.isnan(list(row.values())).sum() for row in scores.values] == [0, len(RATIOS), 0]
    assert scores.notes == ["", "the true source is silent", ""]


def test_a_stem_outside_the_permutation_keeps_its_name_however_well_it_fits_another():
    references, estimates = separation(3)
    assert score(references, estimates[[1, 0, 2]], RATE, ["snr"], permute=[0, 2]).order[1] == 1
    assert score(references, estimates[[2, 1, 0]], RATE, ["snr"], permute=[0, 2]).order == [2, 1, 0]


def test_a_source_that_sounds_alone_is_not_scored():
    references, estimates = separation()
    references[1] = 0
    scores = score(references, estimates, RATE, RATIOS)
    assert np.isnan([list(row.values()) for row in scores.values]).all()
    assert "nothing to separate" in scores.notes[0]
    assert scores.notes[1] == "the true source is silent"


def test_an_infinite_score_has_a_note():
    references = np.eye(2, 512)
    scores = score(references, references[[0, 0]], RATE, ["si_sdr"])
    assert scores.values == [{"si_sdr": np.inf}, {"si_sdr": -np.inf}]
    assert scores.notes == ["the stem has no error for si_sdr", "the stem has nothing of the source for si_sdr"]


def test_sources_that_cannot_be_told_apart_get_a_note():
    clicks = np.eye(1, 512).repeat(2, axis=0)
    scores = score(clicks, clicks / 2, RATE, ["sir", "snr"])
    assert scores.values[0] == pytest.approx({"sir": np.nan, "snr": 20 * np.log10(2)}, nan_ok=True)
    assert "too alike" in scores.notes[0]


def faded_tones(*frequencies):
    return np.sin(2 * np.pi * np.outer(frequencies, np.arange(RATE)) / RATE) * np.hanning(RATE)


def test_faded_tones_get_the_ratios_that_their_stems_were_mixed_with():
    tones = faded_tones(440, 1000)
    noise = np.random.default_rng(0).normal(0, 0.01 * tones.std(), tones.shape)
    scores = score(tones, tones + 0.1 * tones[::-1] + noise, RATE, ["sdr", "sir", "sar"])
    # A fade's skirts are far below the ridge, so no filter turns one tone into the other.
    assert scores.values == [pytest.approx({"sdr": 20, "sir": 20, "sar": 40}, abs=0.2)] * 2


@pytest.mark.parametrize("source", [faded_tones(440)[0], np.pad(separation()[0][0], 8)], ids=["tone", "noise"])
@pytest.mark.parametrize("taps", [[1], [0, 0.5, 0.2]])
def test_a_source_with_a_filtered_copy_among_the_others_has_no_sir(source, taps):
    references = np.stack([source, np.convolve(source, taps)[: len(source)]])
    noise = np.random.default_rng(1).normal(0, 0.1 * source.std(), references.shape)
    scores = score(references, references + noise, RATE, ["sdr", "sir"])
    assert scores.values[0] == pytest.approx({"sdr": 20, "sir": np.nan}, abs=0.3, nan_ok=True)
    assert scores.notes[0] == "the true sources are too alike for sir"


def test_a_silent_channel_counts_as_the_worst_score_unless_its_source_is_silent_too():
    references, estimates = (np.stack([own, own], 2) for own in separation())
    left = score(references[..., 0], estimates[..., 0], RATE, ["sdr", "stoi"]).values[0]
    estimates[0, :, 1] = 0
    found = score_channels(references, estimates, RATE, ["sdr", "stoi"])
    assert found.values[0] == pytest.approx({"sdr": (left["sdr"] - 50) / 2, "stoi": left["stoi"] / 2})
    assert found.notes == ["channel 2 of the stem is silent, and counts as the worst score", ""]
    references[0, :, 1] = 0
    assert score_channels(references, estimates, RATE, ["sdr", "stoi"]).values[0] == pytest.approx(left)


def test_stoi_matches_pystoi():
    references, estimates = separation()
    found = score(references, estimates, RATE, ["stoi"]).values[1]["stoi"]
    assert found == pytest.approx(pystoi.stoi(references[1], estimates[1], RATE))


@pytest.mark.parametrize("length", [100, RATE])
def test_stoi_of_a_brief_sound_is_empty_not_made_up(length):
    references, estimates = separation(length=length)
    references[:, 100:] = 0
    scores = score(references, estimates, RATE, ["stoi"])
    assert np.isnan(scores.values[0]["stoi"])
    assert scores.notes[0] == "too little sound for stoi"


@pytest.mark.slow
def test_peass_rates_a_leaky_stem_below_a_clean_one(require):
    require(find_spec("peass"), 'pip install ".[peass]"')
    time = np.arange(RATE // 2) / RATE
    references = 0.1 * np.sin(2 * np.pi * np.outer([300, 1900], time)) * np.sin(np.outer([20, 45], time))
    estimates = np.array([[1, 0.001], [0.7, 1]]) @ references
    clean, leaky = score(references, estimates, RATE, ["ips", "ops"]).values
    assert 100 >= clean["ips"] > leaky["ips"] >= 0

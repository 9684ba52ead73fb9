import html
import re

import numpy as np
import pytest
from scipy import stats

from sepcore.evaluate.headings import described
from sepcore.evaluate.report.charts import ratio_charts, round_ticks, sweep_charts
from sepcore.evaluate.report.page import make_page
from sepcore.evaluate.report.ranking import rank
from sepcore.evaluate.scoreboard import pooled, read_scoreboard
from tests.support.manifests import manifest_of, mixture_set

NOISE = np.array([[0.1], [-0.1], [0.2], [-0.2]])


def board_of(scores, **options):
    return read_scoreboard(mixture_set(scores, **options), described(["sdr"]))


def text_of(*sets, **options):
    body = re.search(r"<main>.*</footer>", make_page(manifest_of(*sets, **options), {}, "report").html, re.S)[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", body)).split())


def test_the_lead_is_a_paired_t_test_in_which_an_excerpt_counts_once():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 6, 2))
    ranking = rank(board_of({"second": second, "first": first + 1}, ratios=(-5, 0, 5), count=6), None)
    expected = stats.ttest_rel(first.mean((0, 2)) + 1, second.mean((0, 2)))
    lead = ranking.over_runner_up
    assert (ranking.winner.entrant.name, lead.rival, lead.count) == ("first", "second", 6)
    assert [lead.p, lead.low, lead.high] == pytest.approx([expected.pvalue, *expected.confidence_interval()])


def test_a_pool_counts_the_excerpts_of_all_its_sets_for_the_methods_that_they_share():
    boards = [board_of({"a": 4 + NOISE, "b": 1, "alone": 9}), board_of({"a": 7, "b": 1}, name="other", count=2)]
    ranking = rank(pooled("both", boards), None)
    assert [own.entrant.name for own in ranking.methods] == ["a", "b"]
    assert (ranking.over_runner_up.count, ranking.over_runner_up.mean) == (6, pytest.approx((4 * 3 + 2 * 6) / 6))


@pytest.mark.parametrize(
    ("scores", "sentences"),
    [
        ({"a": 3, "b": 5 + NOISE}, ["b won, 2.00 dB ahead of a", "Significant A paired t-test over 4 excerpts"]),
        ({"a": 3, "b": 3.05 + NOISE}, ["b leads a by 0.05 dB, which could be chance", "Not significant"]),
        ({"a": 3, "b": 3}, ["No clear winner", "The two score the same on all 4 excerpts"]),
        ({"a": 3 + NOISE}, ["a is 3.00 dB better than the untouched mixture", "Significant"]),
        ({"a": -3 + NOISE}, ["a is 3.00 dB worse than the untouched mixture", "Significantly worse"]),
        ({"a": -3 + NOISE, "b": -5}, ["No method beats the untouched mixture"]),
        ({"a": [9, 1], "b": [2, 3]}, ["For high alone, b scores higher"]),
        ({"a": np.nan, "b": -np.inf}, ["No method has a score for SDR"]),
        ({"a": 30 + NOISE, "b": np.inf}, ["b won, 70.00 dB ahead of a", "b has 8 stems with no error"]),
        ({"a": np.nan, "b": 3 + NOISE}, ["b is 3.00 dB better than the untouched mixture"]),
        ({"a": [9, np.nan], "b": np.add([10, 0], NOISE)}, ["b won, 25.50 dB ahead of a", "a failed on 4 of 8 stems"]),
        ({"a": [[4], [4], [4], [np.nan]], "b": 5 + NOISE}, ["b won", "a 2 of 8 failed"]),
    ],
)
def test_the_verdict_claims_no_more_than_the_scores_show(scores, sentences):
    text = text_of(mixture_set(scores))
    assert [sentence for sentence in sentences if sentence not in text] == []
    assert not re.search(r"\b(nan|inf|None)\b", text)


def test_one_excerpt_is_not_tested_however_many_ratios_it_has():
    assert "Not tested" in text_of(mixture_set({"a": [[[5]], [[5.1]], [[5.2]]], "b": 1}, ratios=(0, 5, 10), count=1))


def test_a_lead_that_only_an_uncorrected_test_would_find_is_not_significant():
    scores = {"a": 3, "b": 3.3 + NOISE}
    assert "b won" in text_of(mixture_set(scores))
    text = text_of(mixture_set(scores | {"c": 2.9 - 4 * NOISE}))
    p = 3 * stats.ttest_1samp(0.3 + NOISE[:, 0], 0).pvalue
    assert "Not significant" in text
    assert f"gives p = {p:.3f} after Holm's correction for 3 comparisons" in text


@pytest.mark.parametrize(
    ("utterances", "starts", "sentences"),
    [
        ("aaaa", [0, 0, 0, 0], ["Not tested", "3 of the 4 are copies"]),
        ("aaaa", [0, 1, 2, 3], ["Not tested All 4 excerpts share one utterance"]),
        ("abab", [0, 1, 2, 3], ["over 4 excerpts in 2 clusters, each sharing an utterance, gives p = 0.0"]),
    ],
)
def test_repeated_audio_is_no_further_evidence(utterances, starts, sentences):
    segments = [[[own, 0, 9, 9], ["music", n, n + 9, 99]] for own, n in zip(utterances, starts, strict=True)]
    text = text_of(mixture_set({"a": 3, "b": 5 + NOISE}, segments=segments))
    assert [sentence for sentence in sentences if sentence not in text] == []


def test_the_baseline_is_compared_too_when_it_is_not_the_runner_up():
    text = text_of(mixture_set({"a": 1, "b": 4, "c": 5 + NOISE}), baseline="a")
    assert "c won, 1.00 dB ahead of b" in text
    assert "Against the baseline, a, it is 4.00 dB ahead (p < 0.001)." in text


def test_a_method_that_sees_the_true_sources_cannot_win():
    entry = mixture_set({"oracle": 19, "a": 5 + NOISE, "b": 3})
    entry.methods[0].kind = "ideal"
    assert "a won, 2.00 dB ahead of b" in text_of(entry)
    del entry.methods[1:]
    assert "There is no separating method to rank" in text_of(entry)


@pytest.mark.parametrize(
    ("metrics", "sentence"),
    [(["stoi"], "a won, 0.200 ahead of b"), (["sar", "si_sdr"], "Mean SI-SDR"), (["sar"], "floor n/a")],
)
def test_methods_are_ranked_by_the_broadest_metric_that_was_computed(metrics, sentence):
    text = text_of(mixture_set({"a": 0.8 + NOISE / 10, "b": 0.6}, metrics=metrics), metrics=metrics)
    assert sentence in text
    assert "python-peass" not in text


def test_peass_scores_come_with_their_caution():
    text = text_of(mixture_set({"a": 40}, metrics=["ops"]), metrics=["ops"])
    assert "python-peass, which is under the GPL, is slow, and has not been validated" in text


def test_a_ratio_chart_has_each_methods_mean_between_the_floor_and_the_ceiling():
    scores = np.array([[[8, 2]], [[4, 6]]]) + NOISE
    low, high = ratio_charts(rank(board_of({"a": scores}, ratios=(5, -5)), None))
    assert low.labels == ["−5", "5"]
    assert np.allclose([line.values for line in low.lines], [[20, 20], [4, 8], [0, 0]])
    assert high.lines[1].values == pytest.approx([6, 2])


def test_each_swept_setting_has_a_chart_in_numerical_order():
    scores = {f"m,power={power},rank={size}": power + size for power in (10, 2) for size in (0.5, 0.25)}
    power, size = sweep_charts(rank(board_of(scores), None))
    assert (power.labels, size.labels) == (["2", "10"], ["0.25", "0.5"])
    assert {line.name: line.values for line in power.lines} == {"rank=0.5": [2.5, 10.5], "rank=0.25": [2.25, 10.25]}


@pytest.mark.parametrize(("low", "high"), [(0, 0), (-9.2, 14.6), (0.71, 0.93), (7.001, 7.002), (-300, 310)])
def test_a_few_ticks_enclose_the_values(low, high):
    ticks = round_ticks(low, high)
    assert ticks[0] <= low <= high <= ticks[-1]
    assert 2 <= len(ticks) <= 7

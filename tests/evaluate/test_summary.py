import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sepcore.evaluate.headings import described
from sepcore.evaluate.outputs import table_outputs
from sepcore.evaluate.report.ranking import rank
from sepcore.evaluate.scoreboard import pooled, read_scoreboard
from sepcore.store.ledger import Ledger
from tests.support.manifests import manifest_of, mixture_set


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def published(*sets, **options):
    """The scores, the summary and the warnings."""
    outputs, ledger = table_outputs(manifest_of(*sets, **options)), Ledger()
    ledger.write(outputs, "")
    return *(pd.read_csv(output.path) for output in outputs), list(map(str, ledger.messages(outputs)))


def over_music(utterances, starts):
    return [[[own, 0, 9, 9], ["music", start, start + 9, 999]] for own, start in zip(utterances, starts, strict=True)]


def test_copies_of_one_mixture_give_a_warning_and_no_p_value():
    entry = mixture_set({"a": 3, "b": 5}, ratios=(0, 5), segments=over_music("aaaa", [0] * 4))
    scores, summary, (warning,) = published(entry, baseline="a")
    assert len(scores) == 2 * 8 * 2
    assert set(summary["count"]) == {1}
    assert summary[["sdr_low", "sdr_p", "sdr_p_holm"]].isna().all(axis=None)
    assert "mixtures.duet: its 4 mixtures are copies of only 1" in warning


def test_a_copy_has_no_weight_in_the_mean():
    entry = mixture_set({"a": [[1], [4], [1]]}, count=3, segments=over_music("aba", [0] * 3))
    assert set(published(entry)[1]["sdr"]) == {2.5}


def test_one_utterance_gives_a_warning_and_no_interval():
    _, summary, (warning,) = published(mixture_set({"a": [[1], [2], [3], [4]]}, segments=over_music("aaaa", range(4))))
    assert summary[["count", "clusters", "sdr"]].to_numpy().tolist() == [[4, 1, 2.5]] * 2
    assert summary["sdr_low"].isna().all()
    assert "share one utterance" in warning


def test_the_summary_and_the_report_both_test_the_means_of_utterances_across_a_pool():
    a, b = np.random.default_rng(0).normal(size=(2, 2, 2, 3, 2))  # Set, repeat, utterance, source.
    b += 2
    sets = [
        mixture_set(
            {"a": a[n].reshape(6, 2), "b": b[n].reshape(6, 2)},
            name=f"set{n}",
            count=6,
            segments=over_music("xyzxyz", range(6 * n, 6 * n + 6)),
        )
        for n in range(2)
    ]
    sets[0].pool = sets[1].pool = "both"
    _, summary, warnings = published(*sets, baseline="a")
    row = summary.query("set == 'both' and method == 'b'").iloc[0]
    ranking = rank(pooled("both", [read_scoreboard(entry, described(["sdr"])) for entry in sets]), "a")
    lead, means = ranking.over_runner_up, b.mean((0, 1, 3))
    expected = [
        12,
        3,
        stats.ttest_rel(means, a.mean((0, 1, 3))).pvalue,
        stats.ttest_1samp(means, 0).confidence_interval()[0],
    ]
    assert list(row[["count", "clusters", "sdr_p", "sdr_low"]]) == pytest.approx(expected, rel=1e-4)
    assert [lead.count, lead.clusters, lead.p, ranking.winner.low] == pytest.approx(expected)
    assert warnings == []


def test_a_method_is_not_missing_from_a_set_of_the_pool_that_did_not_run_it():
    sets = [mixture_set({"a": 1, "b": 2}), mixture_set({"a": 3}, name="other", count=2)]
    sets[0].pool = sets[1].pool = "both"
    rows = published(*sets)[1].query("set == 'both'")
    assert rows[["method", "count", "sdr_missing"]].to_numpy().tolist() == [["a", 6, 0], ["b", 4, 0]]


def test_holm_corrects_for_the_methods_that_meet_the_baseline():
    noise = np.array([[0.1], [-0.1], [0.2], [-0.2]])
    summary = published(mixture_set({"base": 0, "a": 1 + noise, "b": 0.3 + noise}), baseline="base")[1]
    base, a, b = summary.query("source == 'low'").to_dict("records")
    assert np.isnan([base["sdr_vs_baseline"], base["sdr_p_holm"]]).all()
    assert [a["sdr_p_holm"], b["sdr_p_holm"]] == pytest.approx([2 * a["sdr_p"], b["sdr_p"]], rel=1e-4)
    assert list(summary)[-4:] == ["sdr_vs_baseline", "sdr_p", "sdr_p_holm", "sdr_pairs"]


def rows_of(*sets, source="low", **options):
    return published(*sets, **options)[1].query(f"source == '{source}'").set_index("method")


@pytest.mark.parametrize("failure", [np.nan, -np.inf])
@pytest.mark.parametrize(("metric", "worst"), [("si_sdr", -50), ("pesq", 1), ("stoi", 0), ("ops", 0)])
def test_failing_on_the_hard_item_lowers_the_mean(metric, worst, failure):
    steady = np.array([[4], [4.2], [4.1], [1.5]])
    quitter = np.array([[3.9], [4], [3.95], [failure]])
    entry = mixture_set({"steady": steady, "quitter": quitter, "floor": 1.2}, metrics=[metric])
    entry.floor = entry.methods.pop().scores
    row, mean = rows_of(entry, metrics=[metric], baseline="steady").loc["quitter"], (11.85 + worst) / 4
    found = row[[metric + own for own in ("", "_gain", "_vs_baseline", "_count", "_failed", "_pairs")]]
    assert list(found) == pytest.approx([mean, mean - 1.2, mean - 3.45, 4, 1, 4], rel=1e-5)
    # Without the failure it is already worse, and the failure's variance must not hide that.
    assert row[f"{metric}_p"] == pytest.approx(stats.ttest_rel(quitter[:3, 0], steady[:3, 0]).pvalue, rel=1e-5)


def test_a_failure_is_no_better_and_a_perfect_stem_no_worse_than_any_rivals_score():
    scores = {"measured": [-80, 150], "extreme": [np.nan, np.inf]}
    entry = mixture_set({name: np.array([[own[0]], [own[1]]]) for name, own in scores.items()}, count=2)
    assert list(rows_of(entry)["sdr"]) == [35, 35]


def test_a_failure_is_the_highest_error_rate():
    entry = mixture_set({"a": [[0.2], [np.nan], [np.nan]], "b": [[0.1], [0.5], [3]]}, count=3, metrics=["wer"])
    assert rows_of(entry, metrics=["wer"]).loc["a", "wer"] == pytest.approx((0.2 + 1 + 3) / 3)


def test_an_item_that_nothing_can_be_scored_on_is_left_out_for_all():
    entry = mixture_set({"a": [[1], [2], [6], [np.nan]], "floor": [[0], [0], [0], [np.nan]]})
    entry.floor = entry.methods.pop().scores
    assert list(rows_of(entry).loc["a", ["sdr", "count", "sdr_count", "sdr_missing", "sdr_failed"]]) == [3, 4, 3, 1, 0]


def test_a_method_that_always_fails_has_no_mean_and_stays_in_holms_family():
    rows = rows_of(mixture_set({"base": 0, "a": [[1], [2], [3], [4]], "broken": np.nan}), baseline="base")
    assert rows.loc["broken", ["sdr", "sdr_gain", "sdr_p"]].isna().all()
    assert rows.loc["a", "sdr_p_holm"] == pytest.approx(2 * stats.ttest_1samp([1, 2, 3, 4], 0).pvalue, rel=1e-5)


def test_a_pool_counts_a_failure_of_one_source():
    sets = [mixture_set({"a": [10, np.nan]}), mixture_set({"a": 4}, name="trio", sources=("low", "high", "mid"))]
    sets[0].pool = sets[1].pool = "both"
    ranking = rank(pooled("both", [read_scoreboard(entry, described(["sdr"])) for entry in sets]), None)
    assert rows_of(*sets, source="all").loc["a", "sdr"] == ranking.winner.mean == (-20 + 4) / 2
    assert (ranking.winner.failed, ranking.winner.total) == (4, 20)


def test_seeds_give_a_spread_and_are_no_new_mixtures():
    runs = np.random.default_rng(0).normal(1, 1, (3, 4, 2))
    entry = mixture_set({"base": 0, "a": runs[0], "second": runs[1], "third": runs[2]})
    entry.methods[1].repeats = [(seed, entry.methods.pop(2).scores) for seed in (7, 8)]
    row, low = rows_of(entry, baseline="base").loc["a"], runs[..., 0]
    expected = [4, 3, low.mean(), low.mean(1).std(ddof=1), stats.ttest_1samp(low.mean(0), 0).pvalue]
    assert list(row[["count", "seeds", "sdr", "sdr_seed_sd", "sdr_p"]]) == pytest.approx(expected, rel=1e-5)
    ranking = rank(read_scoreboard(entry, described(["sdr"])), None)
    assert ranking.over_runner_up.p == pytest.approx(stats.ttest_1samp(runs.mean((0, 2)), 0).pvalue)
    assert ranking.winner.spread == pytest.approx(runs.mean((1, 2)).std(ddof=1))


def test_a_swept_seed_keeps_its_one_column():
    scores = published(mixture_set({"a,seed=3": 1}))[0]
    assert (list(scores).count("seed"), "seed.1" in scores, set(scores["seed"])) == (1, False, {3})


def test_a_gain_over_an_infinite_score_is_empty_and_says_why():
    entry = mixture_set({"a": 5, "perfect": [np.inf, 1]})
    entry.floor = entry.methods.pop().scores
    scores = published(entry)[0].groupby("source").first()
    assert scores["sdr_gain"].to_dict() == pytest.approx({"low": np.nan, "high": 4}, nan_ok=True)
    assert scores["note"].dropna().to_dict() == {"low": "the untouched mixture has no finite sdr"}

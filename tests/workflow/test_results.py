"""The named outputs of a project, and its failures, through real Snakemake."""

import csv
import shutil

import numpy as np
import pandas as pd
import pytest
import soundfile as sf
from scipy import stats

import sepcore
from tests.support.project import CONFIG, Project
from tests.support.sounds import RATE, melody, read, si_sdr, write

MINE = CONFIG["methods"]["mine"]
ODD = "=1+1 \"é 語\" {x} [y], $(touch owned); 'z'"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three sources, one with an awkward name, and a sweep beside the floor and the ceiling."""
    project = Project(tmp_path_factory.mktemp("study") / "a {b} $(c) 'd'").with_audio()
    write(project.folder / f"audio/{ODD}/train/-{ODD}.wav", melody("mid", 2))
    write(project.folder / f"audio/{ODD}/test/a.wav", melody("mid", 4, 5))
    for seed in (4, 5):
        write(project.folder / f"audio/low/test/{seed}.wav", melody("low", 1.75, seed))
    project.config["sources"][ODD] = {"train": f"audio/{ODD}/train", "test": f"audio/{ODD}/test"}
    project.config |= {
        "mixtures": {"trio": {"sources": ["low", ODD, "high"], "ratios_db": [-5, 5], "count": 3, "level": "rms"}},
        "methods": {
            "mine": {"bases": {"rank": 6}, "sweep": {"mask.power": [1, "hard"]}},
            "-floor": {"preset": "mixture"},
            "ceiling": {"preset": "ideal"},
        },
        "metrics": ["snr", "si_sdr"],
        "baseline": "ceiling",
    }
    project.run()
    return project


@pytest.mark.xdist_group("study")
def test_scores_have_a_row_for_each_method_item_and_source_between_floor_and_ceiling(study):
    scores = pd.read_csv(study.folder / "results/scores.csv")
    assert list(scores)[:9] == ["set", "method", "seed", "item", "source", "ratio_db", "mask.power", "snr", "snr_gain"]
    assert len(scores.drop_duplicates(["method", "item", "source"])) == len(scores) == 4 * 6 * 3
    assert {"-5dB_002", "5dB_000"} < set(scores["item"])
    floor = scores[(scores["method"] == "'-floor") & (scores["source"] == "low")]
    np.testing.assert_allclose(floor["snr"], floor["ratio_db"], atol=0.01)
    np.testing.assert_allclose(floor["si_sdr_gain"], 0, atol=0.01)
    means = scores.groupby("method")["si_sdr_gain"].mean()
    assert 8 < means["mine,mask.power=1"] < means["ceiling"]


@pytest.mark.xdist_group("study")
def test_a_score_is_that_of_the_named_stem(study):
    stems = study.folder / "results/stems/trio"
    mixture, stem = (read(stems / method / "5dB_001/low.wav") for method in ("-floor", "mine,mask.power=hard"))
    truth = max((melody("low", 1.75, seed) for seed in (3, 4, 5)), key=lambda own: si_sdr(own, mixture))
    scores = pd.read_csv(study.folder / "results/scores.csv").set_index(["method", "item", "source"])
    row = scores.loc["mine,mask.power=hard", "5dB_001", "low"]
    assert row["si_sdr"] == pytest.approx(si_sdr(truth, stem), abs=0.01)
    assert row["si_sdr_gain"] == pytest.approx(si_sdr(truth, stem) - si_sdr(truth, mixture), abs=0.01)


@pytest.mark.xdist_group("study")
def test_the_summary_agrees_with_scipy_and_counts_each_excerpt_once(study):
    scores = pd.read_csv(study.folder / "results/scores.csv").query("source == 'high'")
    by_excerpt = scores.groupby(["method", scores["item"].str[-3:]])["snr"].mean()
    mine, ceiling = by_excerpt["mine,mask.power=1"], by_excerpt["ceiling"]
    summary = pd.read_csv(study.folder / "results/summary.csv")
    (row,) = summary.query("method == 'mine,mask.power=1' and source == 'high' and ratio_db.isna()").to_dict("records")
    low, high = stats.ttest_1samp(mine, 0).confidence_interval()
    assert (row["count"], row["snr"], row["snr_low"], row["snr_high"]) == pytest.approx(
        (3, mine.mean(), low, high), 1e-3
    )
    assert row["snr_p"] == pytest.approx(stats.ttest_rel(mine, ceiling).pvalue, rel=0.02)


@pytest.mark.xdist_group("study")
def test_awkward_names_stay_text_in_paths_commands_and_cells(study):
    assert (study.folder / "results/stems/trio/ceiling/-5dB_000" / f"{ODD}.wav").is_file()
    assert not list(study.folder.parent.rglob("owned"))
    for table in ("scores.csv", "summary.csv"):
        with (study.folder / "results" / table).open(encoding="utf-8", newline="") as file:
            assert {row["source"] for row in csv.DictReader(file)} == {"low", "high", f"'{ODD}"}


def test_silent_and_repeated_test_audio_is_named_and_kept_out_of_the_statistics(project):
    project.directly()
    write(project.folder / "audio/high/test/silent.wav", np.zeros(RATE))
    project.config["mixtures"]["duet"]["count"] = 4
    told = project.run().stderr
    assert "silent.wav: is silent" in told
    assert "mixtures.duet: its 4 mixtures are copies of only 2" in told
    scores = pd.read_csv(project.folder / "results/scores.csv")
    assert scores["si_sdr"].isna().equals(scores["note"].notna())
    assert set(scores.query("source == 'high'")["note"].dropna()) == {"the true source is silent"}
    summary = pd.read_csv(project.folder / "results/summary.csv")
    assert summary[["count", "clusters", "si_sdr_missing"]].to_numpy().tolist() == [[2, 1, 2]] * 2
    assert summary["si_sdr_gain"].between(5, 60).all()
    assert summary["si_sdr_low"].isna().all()


def test_a_model_file_gives_the_same_stems_without_the_examples(project, first_run):
    project.directly()
    shutil.rmtree(project.folder / "audio/low")
    model = "results/models/takes/mine.h5"
    project.config = {"recordings": {"takes": {"files": "audio/takes"}}, "methods": {"mine": {"model": model}}}
    project.config["report"] = False
    assert "bases" not in project.computed()
    stem = "stems/takes/mine/take/low.wav"
    assert project.outputs()[stem] == first_run.outputs()[stem]
    assert sepcore.load_model(project.folder / model).sources == ("high", "low")


def test_the_python_api_gives_the_workflows_stems_and_opens_its_artefacts(first_run):
    audio = first_run.folder / "audio"
    examples = {name: [read(path) for path in (audio / name / "train").iterdir()] for name in ("low", "high")}
    stems = sepcore.train(examples, RATE, method=MINE).separate(read(audio / "takes/take.wav"), RATE)
    np.testing.assert_array_equal(stems["low"], read(first_run.folder / "results/stems/takes/mine/take/low.wav"))
    cache = first_run.folder / "results/cache"
    assert sepcore.load_artefact(next(cache.glob("bases/*.h5"))).arrays["bases"].shape == (6, 257)
    masks = sepcore.load_artefact(next(cache.glob("masks/*.h5")))
    np.testing.assert_allclose(masks.frames(masks.items[0], 2, 9).sum(1), np.ones((7, 257)), atol=1e-6)


def test_another_stem_format_computes_nothing_and_says_where_it_clips(project):
    project.directly()
    loud = write(project.folder / "audio/takes/take.wav", 30 * melody("low", 1))
    project.run()
    exact = read(project.folder / "results/stems/takes/mine/take/low.wav")
    before = project.artefacts()
    project.config["stem_format"] = "flac"
    assert "take/low.flac: " in project.run().stderr
    assert project.artefacts() == before
    (stem,) = project.folder.glob("results/stems/takes/mine/take/low.*")
    assert (sf.info(stem).format, np.abs(read(loud)).max() > 2) == ("FLAC", True)
    np.testing.assert_allclose(read(stem), exact.clip(-1, 1), atol=2e-7)


@pytest.mark.parametrize("mistake", ["key", "path", "unreadable", "nan"])
def test_bad_input_gives_one_message_with_no_traceback_and_loses_nothing(project, first_run, mistake):
    example = project.folder / "audio/low/train/bad.wav"
    if mistake == "key":
        project.config["methods"]["mine"]["mask"] = {"powr": 2}
    elif mistake == "path":
        project.config["sources"]["low"]["train"] = "audio/lost"
    elif mistake == "unreadable":
        example.write_text("not audio")
    else:
        write(example, np.r_[np.zeros(RATE // 2), np.nan])
    failed = project.run(check=False)
    (message,) = [line for line in failed.stderr.splitlines() if line.startswith("sepcore: error: ")][-1:]
    expected = {"key": "mask.powr", "path": "audio/lost", "unreadable": "bad.wav", "nan": "bad.wav"}
    assert failed.returncode != 0
    assert expected[mistake] in message
    assert "Traceback" not in failed.stderr
    assert project.outputs() == first_run.outputs()
    assert project.artefacts().items() >= first_run.artefacts().items()


def test_recordings_of_different_lengths_learn_a_missing_source_as_they_would_alone(project):
    project.directly()
    long = melody("low", 12, 5) + melody("high", 12, 5)
    write(project.folder / "audio/takes/long.wav", long)
    project.config["sources"]["high"] = {}
    project.config |= {"mixtures": {}, "methods": {"mine": {"preset": "best", "refine": {"steps": 50}}}}
    project.run()
    model = sepcore.load_model(project.folder / "results/models/takes/mine.h5")
    for item in ("take", "long"):
        alone = model.separate(read(project.folder / f"audio/takes/{item}.wav"), RATE)["high"]
        np.testing.assert_allclose(read(project.folder / f"results/stems/takes/mine/{item}/high.wav"), alone, atol=1e-5)

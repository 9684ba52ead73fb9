import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sepcore.errors import SepcoreError
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.plan import make_plan
from tests.support.in_process import TINY, run_here
from tests.support.sounds import melody, read, si_sdr, write

PAIRED = {"mixtures": "noisy/", "sources": {"speech": "clean/", "noise": "rest"}}
NOTHING = {"nothing": {"preset": "mixture"}}


def planned(dataset=PAIRED, **top):
    return make_plan(checked_config({"datasets": {"set": dataset}, "methods": NOTHING} | top))


def test_a_paired_set_gets_stems_scores_summary_tables_and_a_report(pairs):
    sources = {"speech": {"train": write("low.wav", melody("low", 3, 9)).name}}
    sources["noise"] = {"train": write("high.wav", melody("high", 3, 9)).name}
    config = {"sources": sources, "datasets": {"set": PAIRED}, "methods": TINY["methods"], "report": True}
    scores = run_here(config).set_index(["item", "source"])
    stem = read("results/stems/set/mine/a/speech.wav")
    assert scores.loc[("a", "speech"), "si_sdr"] == pytest.approx(si_sdr(pairs["a"], stem), abs=1e-3)
    rest, stem = read("noisy/=b.wav") - pairs["=b"], read("results/stems/set/mine/=b/noise.wav")
    assert scores.loc[("'=b", "noise"), "si_sdr"] == pytest.approx(si_sdr(rest, stem), abs=1e-3)
    summary = pd.read_csv("results/summary.csv")
    assert (summary["count"].tolist(), summary["si_sdr_gain"].min() > 5) == ([2, 2], True)
    assert "mine" in Path("results/table.md").read_text()
    assert "Median mixture" in Path("results/report.html").read_text()
    for name in ("noisy", "clean"):
        os.rename(f"{name}/a.wav", f"{name}/c.wav")
    assert set(run_here(config)["item"]) == {"c", "'=b"}


def test_a_folder_for_each_item_in_stereo_at_its_own_rate():
    truths = {}
    for seed, song in enumerate(("Artist - One [live]", "Two.b")):
        low, high = (melody(name, 0.6, seed, 44100) for name in ("low", "high"))
        truths[song] = np.stack([low, 0 * low], 1)
        write(f"musdb/{song}/vocals.wav", truths[song], 44100)
        write(f"musdb/{song}/mixture.wav", truths[song] + np.stack([high, -high], 1), 44100)
    dataset = {"mixtures": "musdb/*/mixture.wav", "sources": {"vocals": "musdb/*/vocals.wav", "band": "rest"}}
    config = {"datasets": {"set": dataset}, "methods": {"ideal": {"preset": "ideal"}}, "metrics": ["si_sdr", "sdr"]}
    scores = run_here(config).query("source == 'vocals'").set_index("item")
    for song, truth in truths.items():
        stem = read(f"results/stems/set/ideal/{song}/vocals.wav")
        assert scores.loc[song, "si_sdr"] == pytest.approx(si_sdr(truth, stem), abs=1e-3)
    assert scores["sdr"].min() > 15


@pytest.mark.parametrize(
    ("files", "mixtures", "truth", "items"),
    [
        (["mix/1_2.wav", "s1/1_2.flac", "s1/spare.wav"], "mix", "s1", ["1_2"]),
        (["mix/x/a.wav", "mix/y/a.wav", "s/x/a.wav", "s/y/a.wav"], "mix", "s", ["x-a", "y-a"]),
        (["d/a_mix.wav", "d/a_dry.wav"], "d/*_mix.wav", "d/*_dry.wav", ["a"]),
        (["n/snr5_id_7.wav", "c/clean_id_7.wav"], "n/*_id_{item}.wav", "c/clean_id_{item}.wav", ["7"]),
        (["t/a/b/mix.wav", "t/a/b/s.flac"], "t/**/mix.*", "t/**/s.*", ["a-b"]),
        (["mix/a.b.wav", "s/a.b.flac"], "mix/*", "s", ["a.b"]),
        (["one.wav", "dry.wav"], "one.wav", "dry.wav", ["one"]),
    ],
)
def test_files_are_paired_by_the_part_of_their_paths_that_varies(files, mixtures, truth, items):
    for seed, file in enumerate(files):
        write(Path("data [1]", file), melody("low", 0.1, seed), subtype="PCM_16")
    plan = planned({"mixtures": mixtures, "sources": {"one": truth, "two": "rest"}}, corpus="data [1]")
    assert [item.name for item in plan.manifest.sets[0].items] == items


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda: os.remove("clean/a.wav"), r"datasets.set.sources.speech: clean/ has no partner for noisy/a.wav"),
        (lambda: write("clean/a.wav", np.ones(8000), 8000), r"clean/a.wav has 8,000 samples a second, but its mixture"),
        (lambda: write("clean/a.wav", np.ones(15999)), r"clean/a.wav has 15,999 samples, but .*noisy/a.wav has 16,000"),
        (lambda: write("clean/a.wav", np.ones((16000, 2))), r"clean/a.wav has 2 channel"),
        (lambda: write("clean/a.aiff", np.ones(16000)), r"clean/a.aiff and clean/a.wav would be one item"),
        (lambda: Path("clean/a.wav").write_text(""), r"datasets.set: clean/a.wav: cannot be read as audio"),
    ],
)
def test_a_bad_partner_is_named_by_the_plan(pairs, spoil, message):
    spoil()
    with pytest.raises(SepcoreError, match=message):
        planned()


def test_a_true_source_cannot_be_an_example(pairs):
    with pytest.raises(SepcoreError, match=r"sources.speech.train: copy.wav is a true source of datasets.set"):
        Path("copy.wav").write_bytes(Path("clean/a.wav").read_bytes())
        planned(sources={"speech": {"train": "copy.wav@0-0.5"}})


def test_items_that_share_a_true_source_are_one_cluster(pairs):
    Path("clean/again.wav").write_bytes(Path("clean/a.wav").read_bytes())
    write("noisy/again.wav", pairs["a"] + melody("mid", 1))
    run_here({"datasets": {"set": PAIRED}, "methods": NOTHING})
    assert pd.read_csv("results/summary.csv")[["count", "clusters"]].values.tolist() == [[3, 2]] * 2

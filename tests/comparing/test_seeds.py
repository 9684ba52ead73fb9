from pathlib import Path

import pandas as pd
import pytest

from sepcore.errors import SepcoreError
from sepcore.pipeline.config import checked_config
from tests.support.in_process import TINY, run_here
from tests.support.sounds import melody, write

MINE = TINY["methods"]["mine"]
CONFIG = {
    "sources": {name: {"train": f"{name}1.wav", "test": f"{name}[23].wav"} for name in ("low", "high")},
    "mixtures": {"duet": {"sources": ["low", "high"], "count": 2}},
    "methods": {"mine": MINE, "fixed": MINE | {"seed": 6}, "ideal": {"preset": "ideal"}},
}


def test_only_methods_with_randomness_and_no_seed_of_their_own_are_repeated_on_the_same_mixtures():
    for name in ("low", "high"):
        for seed in (1, 2, 3):
            write(f"{name}{seed}.wav", melody(name, 1, seed))
    scores = run_here(CONFIG | {"seeds": [5, 6]})
    assert list(scores)[:3] == ["set", "method", "seed"]
    runs = scores.groupby(["method", "seed"])["si_sdr"].agg(list).to_dict()
    assert list(runs) == [("fixed", 6), ("ideal", 5), ("mine", 5), ("mine", 6)]
    assert runs["mine", 5] != runs["mine", 6] == runs["fixed", 6]
    summary = pd.read_csv("results/summary.csv").query("source == 'low'")
    assert list(summary["method"]) == ["fixed", "ideal", "mine"]
    assert summary[["count", "seeds"]].to_numpy().tolist() == [[2, 1], [2, 1], [2, 2]]
    assert "standard deviation of the mean over 2 seeds" in Path("results/table.md").read_text()

    stem = Path("results/stems/duet/mine/0dB_000/low.wav")
    first = stem.read_bytes()
    alone = run_here(CONFIG | {"methods": {"mine": MINE | {"seed": 5}}})
    assert (list(alone["si_sdr"]), stem.read_bytes()) == (runs["mine", 5], first)


@pytest.mark.parametrize("seeds", [[], [1, 1], [-1], 3])
def test_seeds_are_a_list_of_distinct_numbers(seeds):
    with pytest.raises(SepcoreError, match="seeds"):
        checked_config(CONFIG | {"seeds": seeds})

import numpy as np
import pytest

import sepcore
from sepcore.errors import SepcoreError
from tests.support.in_process import TINY, planned, published
from tests.support.project import REPO
from tests.support.sounds import RATE, read

# Artefacts hold `low` first, since it has more examples.
MARKED = {"high": "talk.wav@2-3", "low": "talk.wav@0-2", "rest": None}


def stems_of(plan):
    return {path.stem: read(path) for path in published(plan)[0].values()}


@pytest.mark.parametrize(
    ("sources", "first"), [(MARKED, "high"), (MARKED | {"rest": {"speech": True}}, "rest")], ids=["listed", "marked"]
)
def test_the_first_stem_keeps_the_others_lowered_and_nothing_is_computed_again(talk, sources, first):
    plain, gentle = planned("talk.wav", sources), planned("talk.wav", sources, reduce_db=12)
    assert plain.graph.nodes.keys() == gentle.graph.nodes.keys()
    removed, lowered = stems_of(plain), stems_of(gentle)
    np.testing.assert_allclose(lowered[first], removed[first] + 10**-0.6 * (talk - removed[first]), atol=1e-6)
    np.testing.assert_allclose(sum(lowered.values()), talk, atol=1e-6)
    np.testing.assert_allclose(stems_of(planned("talk.wav", sources, reduce_db=0))[first], talk, atol=1e-6)


def test_another_order_of_the_sources_rewrites_the_stems(talk):
    for names in (["high", "low"], ["low", "high"]):
        stems = stems_of(planned("talk.wav", {name: MARKED[name] for name in names}, reduce_db=0))
        assert not stems[names[1]].any()


def test_speech_that_is_found_in_the_examples_goes_first(talk):
    demo = REPO / "demo/audio"
    sources = {"piano": f"{demo}/piano/train/waltz.ogg@1-3", "voice": f"{demo}/speech/train/passage_1.ogg@0-4"}
    method = {"speech": True, "refine": {"steps": 2, "width": 8}}
    stems = stems_of(planned("talk.wav@4-5", sources, {"methods": {"mine": method}}, reduce_db=0))
    np.testing.assert_allclose(stems["voice"], talk[4 * RATE : 5 * RATE], atol=1e-6)


def test_a_saved_model_remembers_its_first_source(talk):
    examples = {"high": talk[2 * RATE : 3 * RATE], "low": talk[: 2 * RATE]}
    sepcore.train(examples, RATE, method=TINY["methods"]["mine"]).save("model.h5")
    model = sepcore.load_model("model.h5")
    removed, lowered = model.separate(talk, RATE), model.separate(talk, RATE, reduce_db=20)
    np.testing.assert_allclose(lowered["high"], removed["high"] + 0.1 * removed["low"], atol=1e-6)
    with pytest.raises(SepcoreError, match=r"^reduce_db: -3 is under the limit of 0"):
        model.separate(talk, RATE, reduce_db=-3)

"""Finding artefacts and their items by name."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage

import sepcore
from tests.support.sounds import melody, read, write

pytestmark = pytest.mark.xdist_group("artefacts")


def loaded(project, stage, of="duet/mine"):
    return sepcore.load_artefact(project.folder / "results/artefacts" / stage / of)


def test_every_stage_has_a_folder_whose_items_go_by_their_names(project):
    assert loaded(project, "masks").items == ("0dB_000", "0dB_001")
    stems = loaded(project, "stems").frames("0dB_001")
    named = [read(project.folder / f"results/stems/duet/mine/0dB_001/{name}.wav") for name in ("low", "high")]
    np.testing.assert_array_equal(stems.T, named)
    np.testing.assert_allclose(loaded(project, "mixtures").frames("0dB_001").sum(1), stems.sum(1), atol=1e-4)
    scores = pd.read_csv(project.folder / "results/scores.csv").query("item == '0dB_001'")["si_sdr"]
    np.testing.assert_allclose(loaded(project, "scores").frames("0dB_001")[:, 0], scores, rtol=1e-5)
    assert set(loaded(project, "bases").arrays) == {"low.0/bases", "high.0/bases"}
    assert loaded(project, "activations", "takes/mine").frames("take").shape == (85, 12)
    with pytest.raises(sepcore.SepcoreError, match='did you mean "take"'):
        loaded(project, "features", "takes/mine").frames("tak")


def test_a_link_knows_the_names_too_and_keeps_the_ids_that_it_had(project):
    link = loaded(project, "masks", "duet/mine/0.h5")
    assert link.items == ("0", "1")
    np.testing.assert_array_equal(link.frames("0dB_001"), link.frames("1"))


def test_names_tell_ratios_shards_and_channels_apart(project):
    write(project.folder / "audio/takes/take.wav", np.stack([melody("low", 1), melody("high", 1)], axis=1))
    project.config["mixtures"]["duet"]["ratios_db"] = [0, 20]
    project.config["recordings"]["takes"]["channels"] = "separate"
    project.config["shard_seconds"] = 1
    project.directly().run()
    mixtures = loaded(project, "mixtures")
    for item, ratio in (("0dB_001", 0), ("20dB_000", 20)):
        low, high = mixtures.frames(item).std(0)
        assert 20 * np.log10(low / high) == pytest.approx(ratio, abs=1)
    features = loaded(project, "features", "takes/mine")
    assert features.frames("take-0").sum(0).argmax() < features.frames("take-1").sum(0).argmax()


@pytest.mark.parametrize("target", ["gains", "mask"])
def test_smoothing_is_a_stage_and_masks_stay_the_final_ones(project, target):
    before = loaded(project, "activations" if target == "gains" else "masks").frames("0dB_000")
    project.config["methods"]["mine"]["smooth"] = {"target": target, "filter": "mean", "frames": 5}
    assert project.directly().computed() == {"smoothing": 2, "masks": 2, "stems": 2, "scores": 1}
    expected = ndimage.uniform_filter1d(before, 5, axis=0, mode="nearest")
    np.testing.assert_allclose(loaded(project, "smoothing").frames("0dB_000"), expected, rtol=1e-4, atol=1e-4)
    masks = loaded(project, "masks")
    assert masks.settings["masking"]["smoother"]["shape"] == "mean"
    if target == "mask":
        np.testing.assert_allclose(masks.frames("0dB_000"), expected, atol=1e-4)
    project.config["methods"]["mine"]["mask"] = {"power": 1}
    assert ("smoothing" in project.computed()) == (target == "mask")


def test_names_follow_the_config_also_after_a_run_of_one_stage(project):
    project.config["methods"] = {"other": project.config["methods"]["mine"] | {"decompose": {"iterations": 2}}}
    project.run("activations")
    folders = {str(path.relative_to(project.folder)) for path in project.folder.glob("results/artefacts/*/takes/*")}
    assert folders == {f"results/artefacts/{stage}/takes/other" for stage in ("features", "bases", "activations")}
    assert loaded(project, "activations", "takes/other").settings["decomposition"]["iterations"] == 2


def test_several_resolutions_are_loaded_one_at_a_time(project):
    project.config["methods"]["mine"]["features"] = {"window": [256, 512], "hop": 128}
    project.directly().run()
    with pytest.raises(sepcore.SepcoreError, match=r"0\.h5 and 1\.h5 each hold 'take'"):
        loaded(project, "features", "takes/mine").frames("take")
    assert loaded(project, "features", "takes/mine/1.h5").frames("take").shape == (126, 257)

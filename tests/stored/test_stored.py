"""Files that earlier releases wrote still open. Each folder is a format version: never make its files again."""

from pathlib import Path

import numpy as np
import pytest

import sepcore
from tests.support.sounds import RATE, melody, read

version_1 = pytest.mark.parametrize("folder", [Path(__file__).parent / "1"], ids=lambda p: p.name)
every_version = pytest.mark.parametrize("folder", [Path(__file__).parent / own for own in "12"], ids=lambda p: p.name)


def test_stored_masks_keep_their_phase_and_stored_weights_still_separate():
    folder, mixture = Path(__file__).parent / "2", melody("low", 0.25, 4) + melody("high", 0.25, 4)
    masks = sepcore.load_artefact(folder / "masks.h5")
    frames = masks.frames(masks.items[0], phase=True)
    assert frames.shape == (17, 2, 513) and frames.imag.any()
    model = sepcore.train(
        {"a": None, "b": None}, RATE, method={"preset": "speech", "speech_model": str(folder / "weights.h5")}
    )
    np.testing.assert_allclose(model.separate(mixture, RATE)["a"], read(folder / "speech.wav"), atol=2e-5)


@every_version
def test_a_stored_model_gives_the_stem_that_it_gave_then(folder):
    stems = sepcore.load_model(folder / "model.h5").separate(melody("low", 0.25, 4) + melody("high", 0.25, 4), RATE)
    # BLAS rounds otherwise with AVX-512, where the release itself is 4e-5 from the stem that it stored.
    np.testing.assert_allclose(stems["low"], read(folder / "low.wav"), atol=1e-4)


@every_version
def test_it_does_so_over_the_whole_reach_of_its_features(folder):
    stems = sepcore.load_model(folder / "model.h5").separate(melody("low", 6, 4) + melody("high", 6, 4), RATE)
    # In the second model, sums in another order move the stem by 4e-5, and a refiner's reach cut by a fifth by 9e-5.
    rounding = {"1": 2e-5, "2": 6e-5}[folder.name]
    np.testing.assert_allclose(stems["low"][::37], np.load(folder / "long-low.npy"), atol=rounding)


@version_1
def test_stored_artefacts_open_whole(folder):
    bases, masks = (sepcore.load_artefact(folder / f"{stage}.h5") for stage in ("bases", "masks"))
    assert (bases.stage, bases.settings["training"]["rank"]) == ("bases", 3)
    np.testing.assert_allclose(np.linalg.norm(bases.arrays["bases"], axis=1), np.ones(3), rtol=1e-5)
    np.testing.assert_allclose(masks.frames(masks.items[0]).sum(1), np.ones((17, 513)), rtol=1e-5)

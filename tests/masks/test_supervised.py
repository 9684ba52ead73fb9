"""Training and decomposition on planted factors."""

import numpy as np
import pytest

from sepcore.errors import SepcoreError
from sepcore.methods.nmf.bases import unit_bases
from sepcore.methods.nmf.decomposition import activation_blocks
from sepcore.methods.nmf.examples import ordered_examples
from sepcore.methods.nmf.objective import roughness
from sepcore.methods.nmf.settings import Bases, Context, Decompose
from sepcore.methods.nmf.training import train_bases

RNG = np.random.default_rng(0)
BASES = unit_bases((RNG.random((6, 60)) ** 8).astype(np.float32))
GAINS = (RNG.random((1500, 6)) * (RNG.random((1500, 6)) < 0.3)).astype(np.float32)
DATA = GAINS @ BASES


def trained(data=DATA, threads=1, **settings):
    examples = ordered_examples([data[:700], data[700:]])
    return train_bases(examples, Context(), Bases(**settings).for_source(""), 100, np.random.default_rng(1), threads)


def decomposed(bases=(BASES[:3], BASES[3:]), continuity=(0, 0), block_frames=512, data=DATA, **settings):
    settings = Decompose(**{"iterations": 60} | settings).model_copy(
        update={"sparsity": (0, 0), "continuity": continuity}
    )
    return np.concatenate(list(activation_blocks(data, bases, Context(), settings, block_frames=block_frames)))


@pytest.mark.parametrize(
    "settings",
    [
        {"solver": "fast", "iterations": 40},
        {"solver": "fast", "iterations": 40, "sparsity": 0.2},
        {"solver": "batch", "iterations": 200},
        {"solver": "batch", "iterations": 1000, "tolerance": 1e-5, "normalise": True},
        {"solver": "batch", "iterations": 200, "continuity": 1e-3},
    ],
)
def test_training_recovers_planted_bases(settings):
    # A start from example frames needs spare bases, since two of the frames may hold the same planted one.
    rank = 12 if settings["solver"] == "fast" else 6
    assert (BASES @ trained(rank=rank, **settings).T).max(1).min() > 0.98


def test_exemplars_are_example_frames():
    frames = unit_bases(DATA[DATA.any(1)])
    assert (trained(rank=20, solver="exemplar", iterations=1) @ frames.T).max(1).min() > 0.9999


@pytest.mark.parametrize("solver", ["fast", "batch"])
def test_bases_depend_on_neither_level_nor_threads(solver):
    settings = {"rank": 6, "solver": solver, "iterations": 5}
    np.testing.assert_allclose(trained(DATA / 1000, 2, **settings), trained(**settings), atol=1e-4)


def test_only_the_allowed_seconds_of_examples_are_used():
    with pytest.raises(SepcoreError, match=r"hold 0\.\d\d s of sound, and rank 100 needs at least 1\.00 s"):
        trained(rank=100, solver="fast", iterations=1, max_seconds=0.9)


@pytest.mark.parametrize("settings", [{}, {"solver": "batch", "iterations": 500}])
def test_decomposition_recovers_planted_activations_and_leaves_silence_silent(settings):
    activations = decomposed(**settings)
    np.testing.assert_allclose(activations, GAINS, atol=0.02)
    assert not activations[~DATA.any(1)].any()


@pytest.mark.parametrize("continuity", [(0, 0), (0.1, 0.1)])
def test_activations_depend_on_neither_block_size_nor_level(continuity):
    quiet = decomposed(continuity=continuity, block_frames=37, data=DATA / 1024)
    np.testing.assert_allclose(quiet * 1024, decomposed(continuity=continuity, block_frames=10_000), atol=1e-3)


def test_roughness_falls_as_a_sources_weight_rises_and_a_vanishing_weight_is_no_term():
    activations = [decomposed(continuity=(weight, 0)) for weight in (0, 1e-9, 0.1, 1, 10)]
    np.testing.assert_allclose(activations[1], activations[0], atol=5e-3)
    assert (np.diff([roughness(own[:, :3]).sum() for own in activations[1:]]) < 0).all()


def test_tiling_divides_the_smaller_sources_activations_by_its_copies():
    tiled = decomposed(bases=(BASES[:4], BASES[4:]), tile=True)
    np.testing.assert_allclose(tiled, GAINS / [1, 1, 1, 1, 2, 2], atol=0.02)

import numpy as np
import pytest

from sepcore.dsp.bands import Bands
from sepcore.dsp.grid import Grid
from sepcore.dsp.stft import analyse, synthesise
from sepcore.methods.refiner import network
from sepcore.methods.refiner.loss import waveform_loss
from sepcore.methods.refiner.optimiser import Optimiser, orthogonalised

GRID = Grid(64, 16, 64, "hann")
BANDS = Bands(GRID.bins, 9)


def problem(frames, sources):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((frames, len(BANDS), 5))
    start = network.initial_weights(features, sources, 4, rng)
    weights = {name: values + 0.1 * rng.standard_normal(values.shape) for name, values in start.items()}
    return weights, features, rng.standard_normal(((frames - 1) * GRID.hop + GRID.window, sources))


@pytest.mark.parametrize(("frames", "sources", "voices"), [(40, 2, ()), (9, 3, ()), (12, 2, [1]), (12, 3, [0, 2])])
def test_gradients_match_finite_differences_of_the_loss(frames, sources, voices):
    weights, features, truth = problem(frames, sources + bool(voices))
    truth, voice = truth[:, :sources], truth[:, voices].sum(1) + truth[:, -1] / 2 if voices else None

    def loss(**changed):
        return waveform_loss(network.forward(weights | changed, features).masks, truth, GRID, BANDS, voice, voices)

    gradients = network.gradients(weights, network.forward(weights, features, for_training=True), loss()[1])
    assert gradients.keys() == weights.keys() - {"centre", "scale"}
    for name, gradient in gradients.items():
        step = 1e-7 * np.random.default_rng(1).standard_normal(gradient.shape)
        slope = (loss(**{name: weights[name] + step})[0] - loss(**{name: weights[name] - step})[0]) / 2
        assert np.vdot(gradient, step) == pytest.approx(slope, rel=1e-3, abs=0), name


def test_the_loss_is_the_log_error_of_each_stem():
    weights, features, truth = problem(40, 2)
    masks = network.forward(weights, features).masks
    spectra = analyse(truth.sum(1), GRID)
    stems = np.stack([synthesise(spectra * np.repeat(masks[..., s], BANDS.widths, 1), GRID) for s in (0, 1)], 1)
    expected = np.log(np.square(stems - truth)[48:-48].sum(0)).sum()
    assert waveform_loss(masks, truth, GRID, BANDS)[0] == pytest.approx(expected, abs=0.01)


def test_a_frame_affects_masks_only_within_the_stated_reach():
    weights, features, _ = problem(120, 2)
    moved = features.copy()
    moved[60] += 5
    changed = np.flatnonzero(
        (network.forward(weights, moved).masks != network.forward(weights, features).masks).any((1, 2))
    )
    assert network.REACH - network.PATCH <= np.abs(changed - 60).max() <= network.REACH


def test_orthogonalising_evens_out_singular_values_and_keeps_their_vectors():
    left, _, right = np.linalg.svd(np.random.default_rng(0).standard_normal((12, 4)), full_matrices=False)
    core = left.T @ orthogonalised(left * [1, 0.5, 0.1, 0.02] @ right) @ right.T
    np.testing.assert_allclose(core, np.eye(4), atol=0.35)
    np.testing.assert_allclose(core, np.diag(np.diag(core)), atol=1e-9)


@pytest.mark.parametrize("nesterov", [False, True])
def test_the_optimiser_finds_the_bottom_of_a_bowl(nesterov):
    rng = np.random.default_rng(0)
    bottom = {"input": rng.uniform(-0.1, 0.1, (6, 4)), "biases": rng.uniform(-0.1, 0.1, 4)}
    weights = {name: np.zeros_like(values) for name, values in bottom.items()}
    optimiser = Optimiser(weights, ["input"], 0.1, nesterov)
    for step in range(400):
        optimiser.step({name: weights[name] - bottom[name] for name in bottom}, 5e-3 * (1 - step / 400), step + 1)
    for name in bottom:
        np.testing.assert_allclose(weights[name], bottom[name], atol=2e-3)

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import kl_div

from sepcore.methods.modulation import tensor
from sepcore.methods.modulation.channels import update_channel_spectra

UPDATES = [tensor.update_bands, tensor.update_spectra, tensor.update_activations]
# (bands, frames, shifts): PARAFAC, convolutive, NMF, NMD, and fewer frames than shifts.
SHAPES = [(4, 9, 1), (4, 9, 3), (1, 9, 1), (1, 9, 3), (4, 2, 3)]


def problem(bands, frames, shifts):
    rng = np.random.default_rng(0)
    data = rng.exponential(size=(bands, frames, 5)).astype(np.float32)
    return data, tensor.random_factors(data.shape, 2, shifts, rng)


def naive_model(factors):
    model = np.zeros((factors.bands.shape[1], len(factors.activations), factors.spectra.shape[2]))
    for r, t, n in np.ndindex(model.shape):
        for k, d in np.ndindex(factors.spectra.shape[:2]):
            if t >= d:
                model[r, t, n] += factors.bands[k, r] * factors.spectra[k, d, n] * factors.activations[t - d, k]
    return model


def naive_update(data, factors, name):
    """The model is linear in each value, so its slope there is the model with that value alone set to one."""
    values = getattr(factors, name).copy()
    ratio = data / naive_model(factors)
    for index in np.ndindex(values.shape):
        alone = np.zeros_like(values)
        alone[index] = 1
        slope = naive_model(replace(factors, **{name: alone}))
        values[index] *= (slope * ratio).sum() / slope.sum() if slope.any() else 0
    return values


@pytest.mark.parametrize("shape", SHAPES)
def test_model_cost_and_residual_match_their_formulas(shape):
    data, factors = problem(*shape)
    data[:, 1] = 0
    model = naive_model(factors)
    np.testing.assert_allclose(tensor.approximation(factors), model, rtol=1e-5)
    assert tensor.divergence(data, factors) == pytest.approx(kl_div(data, model).sum(), rel=1e-5)
    assert tensor.residual_power(data, factors) == pytest.approx(((data - model) ** 2).sum() / (data**2).sum())


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["bands", "spectra", "activations"])
def test_each_update_matches_the_naive_rule(shape, name):
    data, factors = problem(*shape)
    updated = getattr(getattr(tensor, f"update_{name}")(data, factors), name)
    np.testing.assert_allclose(updated, naive_update(data, factors, name), rtol=1e-5, atol=1e-8)
    assert updated.dtype == np.float32


@pytest.mark.parametrize("shifts", [1, 3])
def test_the_channel_update_is_the_naive_rule_on_the_bands_spectrograms(shifts):
    data, factors = problem(4, 9, shifts)
    responses = np.random.default_rng(1).uniform(0.1, 1, (4, 5)).astype(np.float32)
    expected = naive_update(responses[:, None] * data[0], factors, "spectra")
    np.testing.assert_allclose(update_channel_spectra(data[0], responses, factors).spectra, expected, rtol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_no_update_raises_the_cost(shape):
    data, factors = problem(*shape)
    costs = []
    for update in UPDATES * 10:
        factors = update(data, factors)
        costs.append(tensor.divergence(data, factors))
    assert np.diff(costs).max() < 1e-4
    assert costs[-1] < 0.9 * costs[0]


@pytest.mark.parametrize(("bands", "shifts"), [(6, 1), (6, 3), (1, 1), (1, 3)])
def test_planted_factors_are_recovered(bands, shifts):
    rng = np.random.default_rng(0)
    dense = tensor.random_factors((bands, 80, 20), 2, shifts, rng)
    # Sparse factors have only one factorisation.
    planted = tensor.Factors(dense.bands, dense.spectra**6, dense.activations**6)
    data = tensor.approximation(planted)
    starts = [tensor.random_factors(data.shape, 2, shifts, rng) for _ in range(5)]
    found, _ = min((tensor.fit(data, start, UPDATES, 300) for start in starts), key=lambda pair: pair[1])
    likeness = np.corrcoef(planted.activations.T, found.activations.T)[:2, 2:]
    assert likeness.max(axis=1).min() > 0.99
    assert tensor.residual_power(data, found) < 1e-3

import numpy as np
import pytest
from scipy.special import kl_div
from sklearn.decomposition import non_negative_factorization

from sepcore.methods.nmf.activations import (
    Objective,
    accelerated_activations,
    has_settled,
    plain_activations,
    squared_activations,
)
from sepcore.methods.nmf.bases import unit_bases, within_unit_norm
from sepcore.methods.nmf.objective import roughness, roughness_gradient

RNG = np.random.default_rng(0)
DATA = RNG.gamma(0.5, size=(40, 30)).astype(np.float32)
BASES = unit_bases(RNG.gamma(0.5, size=(8, 30)).astype(np.float32))
GAINS = RNG.uniform(0.1, 1, (40, 8)).astype(np.float32)
V, B, G = (array.astype(float) for array in (DATA, BASES, GAINS))


def finite_differences(cost, point):
    gradient = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        step = np.zeros_like(point)
        step[index] = 1e-6
        gradient[index] = (cost(point + step) - cost(point - step)) / 2e-6
    return gradient


def test_the_divergence_agrees_with_scipy_also_on_zeros():
    data = DATA * (DATA > 0.1)
    assert Objective(BASES).cost(data, GAINS) == pytest.approx(kl_div(data, G @ B).sum(), rel=1e-5)


@pytest.mark.parametrize("sparsity", [0, 2])
def test_the_gain_update_is_the_naive_formula(sparsity):
    expected = G * ((V / (G @ B)) @ B.T) / (np.ones_like(V) @ B.T + sparsity)
    np.testing.assert_allclose(plain_activations(DATA, Objective(BASES, sparsity), GAINS, 1), expected, rtol=1e-5)


def test_the_basis_update_is_the_naive_formula():
    demand, use = Objective(BASES).statistics(DATA, GAINS)
    np.testing.assert_allclose(demand / use, (G.T @ (V / (G @ B))) / (G.T @ np.ones_like(V)), rtol=1e-5)


def test_the_sparse_basis_update_splits_the_gradient_with_the_norm_inside():
    def cost(bases):
        return kl_div(V, G @ (bases / np.linalg.norm(bases, axis=1, keepdims=True))).sum()

    numerator, denominator = within_unit_norm(B, *Objective(B).statistics(V, G))
    np.testing.assert_allclose(denominator - numerator, finite_differences(cost, B), atol=0.02, rtol=1e-3)


def test_roughness_is_the_papers_term_and_its_gradient_matches_finite_differences():
    expected = [sum((g[t] - g[t - 1]) ** 2 for t in range(1, 40)) / np.mean(g**2) for g in G.T]
    np.testing.assert_allclose(roughness(G), expected)
    rising, falling = roughness_gradient(G)
    np.testing.assert_allclose(rising - falling, finite_differences(lambda g: roughness(g).sum(), G), atol=1e-5)


def test_updates_with_continuity_settle_where_the_whole_gradient_vanishes():
    weights = np.repeat([0.5, 0.05], 4)
    activations = plain_activations(V, Objective(B, 0.0, weights), G, 3000)
    gradient = finite_differences(lambda g: kl_div(V, g @ B).sum() + weights @ roughness(g), activations + 1e-6)
    assert np.abs(gradient * activations).max() < 1e-3


def test_alternating_updates_agree_with_scikit_learn_from_the_same_start():
    options = {"solver": "mu", "beta_loss": "kullback-leibler", "max_iter": 25, "tol": 0, "init": "custom"}
    peer_activations, peer_bases, _ = non_negative_factorization(V, G.copy(), B.copy(), 8, **options)
    activations, bases = GAINS, BASES
    for _ in range(25):
        activations = plain_activations(DATA, Objective(bases), activations, 1)
        demand, use = Objective(bases).statistics(DATA, activations)
        bases = bases * demand / use
    np.testing.assert_allclose(activations @ bases, peer_activations @ peer_bases, rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize("sparsity", [0, 2])
def test_every_plain_update_lowers_the_cost(sparsity):
    objective = Objective(B, sparsity)
    costs = [kl_div(V, (g := plain_activations(V, objective, G, n)) @ B).sum() + sparsity * g.sum() for n in range(20)]
    assert (np.diff(costs) < 0).all()


@pytest.mark.parametrize("penalties", [(0, 0), (2, 0), (0, 0.1)])
def test_forty_accelerated_updates_match_two_hundred_plain_ones(penalties):
    objective = Objective(BASES, *penalties)
    start = objective.start(DATA)
    reference = objective.cost(DATA, plain_activations(DATA, objective, start, 200))
    assert objective.cost(DATA, accelerated_activations(DATA, objective, start, 40)) < reference * 1.001


def test_the_guard_undoes_strides_that_raise_the_cost(monkeypatch):
    objective, rng = Objective(BASES), np.random.default_rng(1)
    start = plain_activations(DATA, objective, GAINS, 50)
    monkeypatch.setattr(
        "sepcore.methods.nmf.activations.advance_stride", lambda step, *_: rng.uniform(0.1, 3, step.shape)
    )
    assert (
        objective.cost(DATA, accelerated_activations(DATA, objective, start, 30)) <= objective.cost(DATA, start) * 1.001
    )


def test_squared_updates_get_further_than_as_many_plain_ones():
    objective = Objective(BASES)
    plain = plain_activations(DATA, objective, objective.start(DATA), 16)
    assert objective.cost(DATA, squared_activations(DATA, objective, 16)) < objective.cost(DATA, plain)


def test_the_stopping_rule_compares_a_shrinking_change_with_the_first_cost():
    assert has_settled([100, 10, 9.95], 1e-3)
    assert not has_settled([100, 10, 9.8], 1e-3)
    assert not has_settled([100, 99.99, 99.95], 1e-3)

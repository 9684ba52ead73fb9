"""The beta-divergences, against scikit-learn."""

import numpy as np
import pytest
from sklearn.decomposition import non_negative_factorization
from sklearn.decomposition._nmf import _beta_divergence

import sepcore
from sepcore.methods.nmf.activations import objective_of, plain_activations
from sepcore.methods.nmf.bases import free_bases, unit_bases
from sepcore.methods.nmf.decomposition import activation_blocks
from sepcore.methods.nmf.examples import ordered_examples
from sepcore.methods.nmf.settings import Bases, Context, Decompose
from sepcore.methods.nmf.training import train_bases
from tests.support.sounds import RATE, melody, si_sdr

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

RNG = np.random.default_rng(0)
BASES = unit_bases(RNG.random((6, 40), np.float32) ** 4 + 0.01)
DATA = (RNG.gamma(0.6, size=(300, 6)) @ BASES * RNG.gamma(20, 1 / 20, (300, 40))).astype(np.float32)
DATA /= DATA.mean()
every_beta = pytest.mark.parametrize("beta", [0, 0.5, 1, 2])


def cost(activations, bases, beta):
    return _beta_divergence(DATA.astype(float), activations.astype(float), bases.astype(float), beta)


def theirs(beta, updates, bases=BASES):
    options = {"update_H": False, "solver": "mu", "beta_loss": beta, "max_iter": updates, "tol": 0}
    return non_negative_factorization(DATA, H=bases, n_components=len(bases), **options)[0]


@every_beta
def test_the_cost_and_the_plain_updates_are_scikit_learns(beta):
    objective = objective_of(beta, BASES)
    start = np.full((len(DATA), len(BASES)), np.sqrt(DATA.mean() / len(BASES)), np.float32)
    found = plain_activations(DATA, objective, start, 15)
    np.testing.assert_allclose(found, theirs(beta, 15), rtol=2e-3, atol=1e-5)
    assert objective.cost(DATA, found) == pytest.approx(cost(found, BASES, beta), rel=1e-3)


@every_beta
def test_the_fast_solver_gets_as_low_in_a_quarter_of_the_updates(beta):
    settings = Decompose(beta=beta, iterations=40).model_copy(update={"sparsity": [0], "continuity": [0]})
    found = np.vstack(list(activation_blocks(DATA, [BASES], Context(), settings)))
    assert cost(found, BASES, beta) < 1.002 * cost(theirs(beta, 160), BASES, beta)


@every_beta
@pytest.mark.parametrize(("solver", "updates"), [("batch", 300), ("fast", 40)])
def test_training_reaches_scikit_learns_cost(beta, solver, updates):
    training = Bases(rank=6, beta=beta, solver=solver, iterations=updates).for_source("")
    bases = train_bases(ordered_examples([DATA]), Context(), training, 100, np.random.default_rng(0))
    options = {"solver": "mu", "beta_loss": beta, "max_iter": 300, "tol": 0, "init": "random", "random_state": 0}
    peer = non_negative_factorization(DATA, n_components=6, **options)
    assert cost(theirs(beta, 200, bases), bases, beta) < 1.1 * cost(*peer[:2], beta)


@pytest.mark.parametrize("beta", [0, 2])
def test_bases_learned_from_the_mixture_lower_that_divergence(beta):
    own, other = (
        np.vstack([BASES[:3], free_bases(DATA, BASES[:3], 1, 200, np.random.default_rng(0), each)])
        for each in (beta, 2 - beta)
    )
    assert cost(theirs(beta, 200, own), own, beta) < cost(theirs(beta, 200, other), other, beta)


@pytest.mark.parametrize("beta", [0, 2])
def test_each_separates_through_digital_silence_and_at_any_level(beta):
    low, high = (np.pad(melody(name, 1, 4), (0, 2000)) for name in ("low", "high"))
    method = {"bases": {"rank": 8, "beta": beta, "sparsity": 0.1}, "decompose": {"beta": beta}}
    model = sepcore.train({"low": melody("low", 2, 1), "high": melody("high", 2, 1)}, RATE, method=method)
    loud, soft = (model.separate(level * (low + high), RATE)["low"] for level in (1, 1e-5))
    assert si_sdr(low, loud) > 8 and si_sdr(loud, soft) > 40

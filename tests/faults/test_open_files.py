"""Training on more examples, and more shards, than a process may have open."""

import resource

import numpy as np
import pytest

import sepcore
from tests.support.sounds import RATE, melody, si_sdr

pytestmark = pytest.mark.slow
LIMIT = 256


@pytest.fixture
def few_descriptors():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (LIMIT, before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, before)


def test_bases_and_a_refiner_train_on_more_shards_than_descriptors(few_descriptors, monkeypatch):
    # Of distinct lengths, which end between two hops: the refiner then reads no file to its end.
    many = [melody("low", 0.25 + seed / RATE, seed) for seed in range(1, LIMIT + 20)]
    method = {"preset": "best", "bases": {"rank": 6, "iterations": 2}, "refine": {"steps": 2, "width": 4}}
    low, high = melody("low", 1, 999), melody("high", 1, 999)

    def stem():
        model = sepcore.train({"low": many, "high": melody("high", 3)}, RATE, method=method, cores=1)
        return model.separate(low + high, RATE, cores=1)["low"]

    from_one_shard = stem()
    monkeypatch.setattr("sepcore.methods.chain._EXAMPLE_SHARD_SECONDS", 0.1)
    np.testing.assert_array_equal(stem(), from_one_shard)
    assert si_sdr(low, from_one_shard) > 10

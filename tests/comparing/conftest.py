import numpy as np
import pytest

from tests.support.sounds import melody, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def pairs():
    """noisy/ and clean/, with two items each."""
    truths = {}
    for seed, name in enumerate(("a", "=b")):
        truths[name] = melody("low", 1, seed)
        noise = 0.02 * np.random.default_rng(seed).standard_normal(len(truths[name]))
        write(f"clean/{name}.wav", truths[name])
        write(f"noisy/{name}.wav", truths[name] + melody("high", 1, seed) + noise)
    return truths

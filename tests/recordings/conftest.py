import numpy as np
import pytest

from tests.support.sounds import melody, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def talk():
    """talk.wav, at 16 kHz: `low` alone for two seconds, then `high` alone for two, then both."""
    parts = [melody("low", 2, 1), melody("high", 2, 1), melody("low", 2, 2) + melody("high", 2, 2)]
    samples = np.concatenate(parts)
    write("talk.wav", samples)
    return samples

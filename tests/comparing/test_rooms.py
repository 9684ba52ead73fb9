from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from sepcore.errors import SepcoreError
from sepcore.pipeline.config import checked_config
from sepcore.pipeline.job import compute_all
from sepcore.pipeline.plan import make_plan
from sepcore.store.cache import MIXTURE, wav_path
from tests.support.sounds import RATE, melody, read, write


@pytest.fixture(autouse=True)
def _sources():
    for name in ("low", "high"):
        write(f"{name}.wav", melody(name, 1))


def mixing(**entry):
    config = {
        "sources": {name: {"test": f"{name}.wav"} for name in ("low", "high")},
        "mixtures": {"set": {"sources": ["low", "high"], "ratios_db": 6, "count": 1, "level": "rms"} | entry},
        "methods": {"none": {"preset": "mixture"}},
    }
    (node,) = (own for own in make_plan(checked_config(config)).graph.nodes.values() if own.stage == "mixtures")
    return node


def mixed(**entry):
    compute_all([(node := mixing(**entry)).task()], 1)
    return [read(wav_path(node.path, "0", part)) for part in (0, 1, MIXTURE)]


def echo(seconds, rate=RATE):
    taps = np.zeros(rate // 4)
    taps[[0, round(seconds * rate)]] = 0.5, 0.4
    return taps


def mismatch(found, expected):
    return np.linalg.norm(found / np.linalg.norm(found) - expected / np.linalg.norm(expected))


@pytest.mark.parametrize(("rate", "tolerance"), [(RATE, 1e-5), (44100, 0.01)])
def test_each_source_is_heard_through_its_own_response_at_the_set_ratio(rate, tolerance):
    for seconds in (0.02, 0.1):
        write(f"rooms/{seconds}.wav", np.stack([0 * echo(seconds, rate), echo(seconds, rate)], 1), rate)
    *sources, mixture = mixed(rooms="rooms")
    errors = [
        [mismatch(own, signal.lfilter(echo(seconds), 1, melody(name, 1))) for seconds in (0.02, 0.1)]
        for own, name in zip(sources, ("low", "high"), strict=True)
    ]
    assert sorted(np.argmin(errors, 1)) == [0, 1]
    assert np.min(errors, 1).max() < tolerance
    np.testing.assert_allclose(sum(sources), mixture, atol=1e-7)
    assert 20 * np.log10(np.linalg.norm(sources[0]) / np.linalg.norm(sources[1])) == pytest.approx(6, abs=1e-4)


def test_responses_are_keyed_by_their_content():
    write("rooms/a.wav", echo(0.02))
    write("rooms/b.wav", echo(0.1))
    before = mixing(rooms="rooms").key
    Path("rooms/a.wav").rename("rooms/z.wav")
    assert mixing(rooms="rooms").key == before != mixing().key
    write("rooms/z.wav", echo(0.03))
    assert mixing(rooms="rooms").key != before


def test_a_missing_or_silent_response_is_named():
    with pytest.raises(SepcoreError, match=r"mixtures\.set\.rooms: nothing matches .*rooms"):
        mixed(rooms="rooms")
    write("rooms/dead.wav", np.zeros(100))
    with pytest.raises(SepcoreError, match=r"dead\.wav: this impulse response is silent"):
        mixed(rooms="rooms")

import os
from pathlib import Path

import numpy as np
import pystoi
import pytest
import soundfile as sf
import soxr

from sepcore.evaluate.scoring import score
from tests.support.project import REPO

RATE = 16000


@pytest.fixture(scope="module")
def pair():
    speech, rate = sf.read(REPO / "demo/audio/speech/test/sentence_1.flac")
    clean = soxr.resample(speech, rate, RATE)[: 2 * RATE]
    return np.stack([clean, clean + np.random.default_rng(0).normal(0, clean.std() / 30, len(clean))])


@pytest.fixture
def pesq():
    return pytest.importorskip("pesq").pesq


def measured(pair, metric, rate=RATE):
    return score(pair[:1], pair[1:], rate, [metric]).values[0][metric]


@pytest.mark.parametrize(("rate", "tolerance"), [(RATE, 1e-4), (44100, 0.05)])
def test_pesq_and_estoi_match_their_libraries_at_any_rate(pair, pesq, rate, tolerance):
    converted = soxr.resample(pair.T, RATE, rate).T
    assert measured(converted, "pesq", rate) == pytest.approx(pesq(RATE, *pair, "wb"), abs=tolerance)
    assert measured(converted, "estoi", rate) == pytest.approx(pystoi.stoi(*pair, RATE, True), abs=tolerance / 10)


def test_estoi_of_a_stem_with_a_gap_is_the_same_every_time(pair):
    gapped = pair.copy()
    gapped[1, RATE:] = 0
    assert measured(gapped, "estoi") == measured(gapped, "estoi")


def test_pesq_takes_more_bursts_than_its_library_can_hold(pesq):
    sound, noise = np.random.default_rng(0).normal(0, 0.1, (2, 60, RATE // 2))
    sound[:, RATE // 4 :] = 0
    bursts = np.stack([sound.ravel(), (sound + noise / 100).ravel()])
    halves = [pesq(RATE, *half, "wb") for half in np.split(bursts, 2, axis=1)]
    assert measured(bursts, "pesq") == pytest.approx(np.mean(halves), abs=1e-3)


@pytest.mark.parametrize("level", [0, 1e-30])
def test_a_piece_in_which_the_stem_falls_silent_has_the_worst_pesq(pair, pesq, level, monkeypatch):
    monkeypatch.setattr("sepcore.evaluate.metrics._PESQ_LONGEST_SECONDS", 2)
    fading = np.concatenate([pair, pair * [[1], [level]]], 1)
    assert measured(fading, "pesq") == pytest.approx((pesq(RATE, *pair, "wb") + 1) / 2, abs=1e-3)


@pytest.mark.parametrize("length", [100, RATE])
def test_a_click_has_a_note_in_place_of_a_score(pesq, length):
    click = np.random.default_rng(0).normal(0, 1e-4, (1, length))
    click[:, length // 2 :][:, :800] *= 1000
    assert score(click, click, RATE, ["pesq", "estoi"]).notes == ["too little sound for pesq, estoi"]


@pytest.mark.slow
def test_untouched_voicebank_scores_what_others_measure(pesq):
    folder = Path(os.environ.get("SEPCORE_DATA", ""), "voicebank")
    if not folder.is_dir():
        pytest.skip("needs voicebank/ under SEPCORE_DATA")
    metrics, rows = ["si_sdr", "pesq", "stoi"], []
    for path in sorted(folder.glob("clean/*.flac")):
        clean, noisy = (sf.read(own)[0][None] for own in (path, folder / "noisy" / path.name))
        rows.append(list(score(clean, noisy, RATE, metrics).values[0].values()))
    assert [round(mean, digits) for mean, digits in zip(np.mean(rows, 0), (2, 2, 3), strict=True)] == [
        8.07,
        1.99,
        0.909,
    ]

"""The metrics: energy ratios in dB, and models of what a listener would say."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.evaluate.failures import worst_score

PEASS_METRICS = ("ops", "tps", "ips", "aps")
# The models compare segments of about this length.
SHORTEST_SECONDS = 0.4
_PESQ_RATE = 16000
# PESQ's C code writes past its arrays after 50 bursts of sound, which take at least 18.8 s.
_PESQ_LONGEST_SECONDS = 18


def snr(reference: Array, estimate: Array) -> float:
    """Measure the signal-to-noise ratio in dB."""
    return _ratio_db(reference, estimate - reference)


def si_sdr(reference: Array, estimate: Array) -> float:
    """Measure the scale-invariant SDR: the SNR against the reference at the scale that fits the estimate best."""
    return snr(reference * ((reference @ estimate) / (reference @ reference)), estimate)


def _ratio_db(signal: Array, error: Array) -> float:
    with np.errstate(divide="ignore"):
        return float(10 * np.log10((signal @ signal) / (error @ error)))


def stoi(reference: Array, estimate: Array, rate: int, extended: bool = False) -> float:
    """Measure short-time objective intelligibility, up to 1. NaN if too little of the reference is sound."""
    import pystoi

    if len(reference) < SHORTEST_SECONDS * rate:
        return math.nan
    with warnings.catch_warnings(), _fixed_global_seed():
        # pystoi would warn, and return a made-up score.
        warnings.filterwarnings("error", message="Not enough STFT frames")
        try:
            return float(pystoi.stoi(reference, estimate, rate, extended))
        except RuntimeWarning:
            return math.nan


@contextmanager
def _fixed_global_seed() -> Iterator[None]:
    """pystoi's ESTOI adds noise from numpy's global generator, which decides the score where a stem is silent."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


def pesq(reference: Array, estimate: Array, rate: int) -> float:
    """Measure wide-band PESQ, about 1 to 4.64. Long audio gets the mean over equal pieces.

    NaN if the reference has no speech. A piece in which only the estimate has none gets the worst score.
    """
    from pesq import PesqError
    from pesq import pesq as measure

    if len(reference) < SHORTEST_SECONDS * rate:
        return math.nan
    pair = np.concatenate([*resample([np.stack([reference, estimate], 1).astype(np.float32)], rate, _PESQ_RATE)])
    pieces = np.array_split(pair, math.ceil(len(pair) / (_PESQ_LONGEST_SECONDS * _PESQ_RATE)))
    scores = []
    for clean, heard in (piece.T for piece in pieces if piece[:, 0].any()):
        found = measure(_PESQ_RATE, clean, heard, "wb", PesqError.RETURN_VALUES) if heard.any() else math.nan
        if found != PesqError.NO_UTTERANCES_DETECTED and not math.isnan(found):
            scores.append(found)
        elif measure(_PESQ_RATE, clean, clean, "wb", PesqError.RETURN_VALUES) != PesqError.NO_UTTERANCES_DETECTED:
            scores.append(worst_score("pesq"))
    if failures := [score for score in scores if score < 0]:
        raise SepcoreError(f"pesq failed with its error code {failures[0]}; -3 to -5 mean that memory ran out")
    return float(np.mean(scores)) if scores else math.nan


def peass(reference: Array, others: Array, estimate: Array, rate: int) -> dict[str, float]:
    """Measure the overall, target, interference and artefact scores, 0 to 100. `others` is (source, sample)."""
    from peass import predict_perceptual_evaluation_scores

    if len(reference) < SHORTEST_SECONDS * rate:
        return dict.fromkeys(PEASS_METRICS, math.nan)
    scores = predict_perceptual_evaluation_scores(
        [source[:, None] for source in (reference, *others)], estimate[:, None], sampling_frequency_hz=rate
    )
    return {
        "ops": scores.overall_perceptual_score,
        "tps": scores.target_perceptual_score,
        "ips": scores.interference_perceptual_score,
        "aps": scores.artifact_perceptual_score,
    }

"""The metrics: energy ratios in dB, and models of what a listener would say. The one module that calls mir_eval."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError

PEASS_METRICS = ("ops", "tps", "ips", "aps")
# The models compare segments of about this length.
SHORTEST_SECONDS = 0.4
_PESQ_RATE = 16000
# PESQ's C code writes past its arrays after 50 bursts of sound, which take at least 18.8 s.
_PESQ_LONGEST_SECONDS = 18


def snr(reference: Array, estimate: Array) -> float:
    return _ratio_db(reference, estimate - reference)


def si_sdr(reference: Array, estimate: Array) -> float:
    """The SNR against the reference at the scale that fits the estimate best."""
    return snr(reference * ((reference @ estimate) / (reference @ reference)), estimate)


def bss_eval(references: Array, estimates: Array) -> Array:
    """SDR, SIR and SAR as (source, 3), of each estimate against the reference in its place.

    No row may be silent. The result is NaN where the references cannot be told apart.
    """
    # Two seconds of imports, which jobs that ask for other metrics need not pay.
    from mir_eval.separation import bss_eval_sources

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*bss_eval_sources", category=FutureWarning)
        warnings.filterwarnings("error", message=".*numpy.linalg.linalg", category=DeprecationWarning)
        try:
            return np.transpose(bss_eval_sources(references, estimates, compute_permutation=False)[:3])
        except (AttributeError, DeprecationWarning) as error:
            # mir_eval's own fallback for a singular system uses a name that numpy has dropped, or warns of.
            if not isinstance(error.__context__, np.linalg.LinAlgError):
                raise
            return np.full((len(references), 3), np.nan)


def sdr(reference: Array, estimate: Array) -> float:
    """The SDR alone does not depend on the other references, and is much quicker without them."""
    return float(bss_eval(reference[None], estimate[None])[0, 0])


def _ratio_db(signal: Array, error: Array) -> float:
    with np.errstate(divide="ignore"):
        return float(10 * np.log10((signal @ signal) / (error @ error)))


def stoi(reference: Array, estimate: Array, rate: int, extended: bool = False) -> float:
    """Short-time objective intelligibility, up to 1. NaN if too little of the reference is sound."""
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
    """Wide-band PESQ, about 1 to 4.64; of long audio, the mean over equal pieces. NaN if it finds no speech."""
    try:
        from pesq import PesqError
        from pesq import pesq as measure
    except ImportError as error:
        raise SepcoreError(
            "the metric pesq needs an optional extra: run `pip install '.[pesq]'` in sepcore's folder, or leave it out"
        ) from error
    if len(reference) < SHORTEST_SECONDS * rate:
        return math.nan
    pair = np.concatenate([*resample([np.stack([reference, estimate], 1).astype(np.float32)], rate, _PESQ_RATE)])
    pieces = np.array_split(pair, math.ceil(len(pair) / (_PESQ_LONGEST_SECONDS * _PESQ_RATE)))
    found = [measure(_PESQ_RATE, *own.T, "wb", PesqError.RETURN_VALUES) for own in pieces if own[:, 0].any()]
    scores = [own for own in found if own != PesqError.NO_UTTERANCES_DETECTED]
    if failures := [own for own in scores if own < 0]:
        raise SepcoreError(f"pesq failed with its error code {failures[0]}; -3 to -5 mean that memory ran out")
    return float(np.mean(scores)) if scores else math.nan


def peass(reference: Array, others: Array, estimate: Array, rate: int) -> dict[str, float]:
    """The overall, target, interference and artefact scores, 0 to 100. `others` is (source, sample)."""
    try:
        from peass import predict_perceptual_evaluation_scores
    except ImportError as error:
        raise SepcoreError(
            f"the metrics {', '.join(PEASS_METRICS)} need python-peass, an optional extra under the GPL: "
            "run `pip install '.[peass]'` in sepcore's folder, or leave them out"
        ) from error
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

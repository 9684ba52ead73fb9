"""Scoring one mixture's stems against its true sources."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sepcore.dsp.blocks import Array
from sepcore.errors import SepcoreError
from sepcore.metrics import perceptual, ratios

_BSS_METRICS = ("sdr", "sir", "sar")
METRICS = (*_BSS_METRICS, "snr", "si_sdr", "stoi", "estoi", "pesq", *perceptual.PEASS_METRICS)
# Keeps a perfect or a hopeless pair from making every assignment's total infinite.
_MATCH_LIMIT_DB = 200


@dataclass(frozen=True)
class Scores:
    """Each list has an entry for each reference."""

    values: list[dict[str, float]]  # NaN where undefined; a ratio with no error at all is inf.
    notes: list[str]  # The reason for any value that is not finite, else "".
    order: list[int]  # The estimate that was scored against this reference.


def score(
    references: Array, estimates: Array, rate: int, metrics: Sequence[str], permute: Sequence[int] = ()
) -> Scores:
    """Score (source, sample) estimates. Those at the places in `permute` are matched by best mean SI-SDR."""
    if unknown := [metric for metric in metrics if metric not in METRICS]:
        raise SepcoreError(f"unknown metric {unknown[0]!r}; choose from {', '.join(METRICS)}")
    references, estimates = references.astype(np.float64), estimates.astype(np.float64)
    order = np.arange(len(references))
    if places := list(permute):
        order[places] = order[places][_best_order(references[places], estimates[places])]
    estimates = estimates[order]
    faults = [_fault(*pair) for pair in zip(references, estimates, strict=True)]
    if len(references) > 1 and references.any(axis=1).sum() == 1:
        # The mixture is then the source itself, and doing nothing would score hundreds of dB.
        faults = [fault or "the other true sources are silent, so there is nothing to separate" for fault in faults]
    measured = _measure(references, estimates, rate, set(metrics), np.array([not fault for fault in faults]))
    values = [{metric: found.get(metric, math.nan) for metric in metrics} for found in measured]
    notes = [fault or _undefined(row) for fault, row in zip(faults, values, strict=True)]
    return Scores(values, notes, order.tolist())


def _fault(reference: Array, estimate: Array) -> str:
    if not reference.any():
        return "the true source is silent"
    if not estimate.any():
        return "the stem is silent"
    return ""


def _undefined(values: dict[str, float]) -> str:
    missing = [metric for metric, value in values.items() if math.isnan(value)]
    reasons = {
        "the true sources are too short or too alike": [name for name in missing if name in _BSS_METRICS],
        "too little sound": [name for name in missing if name not in _BSS_METRICS],
        "the stem has no error": [name for name, value in values.items() if value == math.inf],
        "the stem has nothing of the source": [name for name, value in values.items() if value == -math.inf],
    }
    return "; ".join(f"{reason} for {', '.join(names)}" for reason, names in reasons.items() if names)


def _best_order(references: Array, estimates: Array) -> list[int]:
    from scipy.optimize import linear_sum_assignment

    fits = [
        [-math.inf if _fault(reference, estimate) else ratios.si_sdr(reference, estimate) for estimate in estimates]
        for reference in references
    ]
    return linear_sum_assignment(np.clip(fits, -_MATCH_LIMIT_DB, _MATCH_LIMIT_DB), maximize=True)[1].tolist()


def _measure(
    references: Array, estimates: Array, rate: int, metrics: set[str], scorable: Array
) -> list[dict[str, float]]:
    """At least the named metrics for each scorable source, and nothing for the rest."""
    sounding = np.flatnonzero(references.any(axis=1))
    measured: list[dict[str, float]] = [{} for _ in references]
    if metrics & {"sir", "sar"} and scorable.any():
        # A source whose stem is silent still interferes with the others, so it stands in for that stem.
        stems = np.where(scorable[:, None], estimates, references)
        for source, row in zip(sounding, ratios.bss_eval(references[sounding], stems[sounding]), strict=True):
            if scorable[source]:
                measured[source].update(zip(_BSS_METRICS, row.tolist(), strict=True))
    for source in np.flatnonzero(scorable):
        reference, estimate, found = references[source], estimates[source], measured[source]
        found.update(snr=ratios.snr(reference, estimate), si_sdr=ratios.si_sdr(reference, estimate))
        if "sdr" in metrics and "sdr" not in found:
            found["sdr"] = ratios.sdr(reference, estimate)
        if "stoi" in metrics:
            found["stoi"] = perceptual.stoi(reference, estimate, rate)
        if "estoi" in metrics:
            found["estoi"] = perceptual.stoi(reference, estimate, rate, extended=True)
        if "pesq" in metrics:
            found["pesq"] = perceptual.pesq(reference, estimate, rate)
        if metrics.intersection(perceptual.PEASS_METRICS):
            found.update(perceptual.peass(reference, references[sounding[sounding != source]], estimate, rate))
    return measured

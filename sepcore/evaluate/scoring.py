"""The stage `scores`: each item's stems, or with none its untouched mixture, against its true sources."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sepcore.audio.reading import probe, read_whole
from sepcore.dsp.blocks import Array
from sepcore.evaluate.failures import counted_scores
from sepcore.evaluate.metrics import PEASS_METRICS, peass, pesq, si_sdr, snr, stoi
from sepcore.evaluate.settings import ScoreSettings
from sepcore.stage.task import Task
from sepcore.store.artefact import Item
from sepcore.store.cache import MIXTURE, has_failed, mark_failed, unmark, wav_path
from sepcore.store.files import read_json

_UNITS = "dB, but 0 to 1 for STOI and ESTOI, MOS for PESQ, 0 to 100 for PEASS, and errors for a word for WER"
_BSS_METRICS = ("sdr", "sir", "sar")
# Keeps a perfect or a hopeless pair from making every assignment's total infinite.
_MATCH_LIMIT_DB = 200
_OVER_ALL_SAMPLES = ("snr", "si_sdr")
_SILENT = "the stem is silent"


@dataclass(frozen=True)
class Scores:
    """An item's scores. Each list has an entry for each reference."""

    values: list[dict[str, float]]  # NaN where undefined; a ratio with no error at all is inf.
    notes: list[str]  # The reason for any value that is not finite, else "".
    order: list[int]  # The estimate that was scored against this reference.


def run(task: Task[ScoreSettings]) -> None:
    (truth,), stems, metrics = task.paths("truth"), task.paths("stems"), task.settings.metrics
    made = read_json(stems[0])["items"] if stems else {}
    if failed := any("error" in facts for facts in made.values()) or any(map(has_failed, task.paths("heard"))):
        mark_failed(task.path)
    heard = {name: _transcripts(task, name) for name in ("said", "heard")}
    with task.writing() as out:
        values: list[list[list[float]]] = []
        for item, facts in read_json(truth)["items"].items():
            places = list(range(len(facts["starts"])))
            out.items[item] = {"row": len(values), "stretches": facts.get("stretches", [])}
            if "rooms" in facts:
                out.items[item]["rooms"] = facts["rooms"]
            if "error" in made.get(item, ()):
                scores = Scores([{} for _ in places], ["the method failed"] * len(places), places)
            else:
                scores = _measured(task, item, places)
                out.items[item]["silent"] = [note == _SILENT for note in scores.notes]
                if "wer" in metrics:
                    out.items[item]["words"] = _add_wer(task, item, scores, heard["said"][item], heard["heard"][item])
            out.items[item] |= {"notes": scores.notes, "matched": scores.order}
            values.append([[source.get(metric, math.nan) for metric in metrics] for source in scores.values])
        out.add_array("scores", values, "item, source, metric", _UNITS)
    if not failed:
        unmark(task.path)


def _measured(task: Task[ScoreSettings], item: str, places: list[int]) -> Scores:
    (truth,), stems, settings = task.paths("truth"), task.paths("stems"), task.settings
    mixture = wav_path(truth, item, MIXTURE)
    references = np.stack([read_whole(Path(wav_path(truth, item, place))) for place in places])
    estimates = np.stack(
        [read_whole(Path(wav_path(stems[0], item, settings.order[p]) if stems else mixture)) for p in places]
    )
    metrics = [metric for metric in settings.metrics if metric != "wer"]
    return score_channels(references, estimates, probe(Path(mixture)).rate, metrics, settings.permute)


def _transcripts(task: Task[ScoreSettings], name: str) -> dict[str, Item]:
    return next((reader.items for reader in task.readers(name)), {})


def _add_wer(task: Task[ScoreSettings], item: str, scores: Scores, said: Item, heard: Item) -> list[int]:
    """Add the word error rates to `scores`, and return how many words each source says."""
    from sepcore.evaluate.words import error_rate

    counts = []
    for place, matched in enumerate(scores.order):
        reference = said["texts"].get(str(place))
        counts.append(len((reference or "").split()))
        if counts[-1]:
            part = task.settings.order[matched] if task.paths("stems") else MIXTURE
            scores.values[place]["wer"] = error_rate(reference, heard["texts"].get(str(part), ""))
        else:
            reason = "it is not marked as speech" if reference is None else "the true source has no words"
            scores.notes[place] = "; ".join(filter(None, [scores.notes[place], f"{reason} for wer"]))
    return counts


def score(
    references: Array, estimates: Array, rate: int, metrics: Sequence[str], permute: Sequence[int] = ()
) -> Scores:
    """Score (source, sample) estimates. Those at the places in `permute` are matched by best mean SI-SDR."""
    references, estimates = references.astype(np.float64), estimates.astype(np.float64)
    order = np.arange(len(references))
    if places := list(permute):
        order[places] = order[places][_best_order(references[places], estimates[places])]
    estimates = estimates[order]
    faults = [_fault(*pair) for pair in zip(references, estimates, strict=True)]
    if len(references) > 1 and references.any(axis=1).sum() == 1:
        # The mixture is then the source itself, and doing nothing would score hundreds of dB.
        faults[references.any(axis=1).argmax()] = "the other true sources are silent, so there is nothing to separate"
    measured = _measure(references, estimates, rate, set(metrics), np.array([not fault for fault in faults]))
    values = [{metric: found.get(metric, math.nan) for metric in metrics} for found in measured]
    notes = [fault or _undefined(row) for fault, row in zip(faults, values, strict=True)]
    return Scores(values, notes, order.tolist())


def _fault(reference: Array, estimate: Array) -> str:
    if not reference.any():
        return "the true source is silent"
    if not estimate.any():
        return _SILENT
    return ""


def _undefined(values: dict[str, float]) -> str:
    missing = [metric for metric, value in values.items() if math.isnan(value)]
    reasons = {
        "the true sources are too alike": [name for name in missing if name in _BSS_METRICS],
        "too little sound": [name for name in missing if name not in _BSS_METRICS],
        "the stem has no error": [name for name, value in values.items() if value == math.inf],
        "the stem has nothing of the source": [name for name, value in values.items() if value == -math.inf],
    }
    return "; ".join(f"{reason} for {', '.join(names)}" for reason, names in reasons.items() if names)


def _best_order(references: Array, estimates: Array) -> list[int]:
    from scipy.optimize import linear_sum_assignment

    fits = [
        [-math.inf if _fault(reference, estimate) else si_sdr(reference, estimate) for estimate in estimates]
        for reference in references
    ]
    return linear_sum_assignment(np.clip(fits, -_MATCH_LIMIT_DB, _MATCH_LIMIT_DB), maximize=True)[1].tolist()


def _measure(
    references: Array, estimates: Array, rate: int, metrics: set[str], scorable: Array
) -> list[dict[str, float]]:
    """At least the named metrics for each scorable source, and nothing for the rest."""
    if metrics.intersection(_BSS_METRICS):
        from sepcore.evaluate.bss_eval import bss_eval, sdr  # Late, since mir_eval loads most of scipy.

    sounding = np.flatnonzero(references.any(axis=1))
    measured: list[dict[str, float]] = [{} for _ in references]
    if metrics & {"sir", "sar"} and scorable.any():
        # A source whose stem is silent still interferes with the others, so it stands in for that stem.
        stems = np.where(scorable[:, None], estimates, references)
        for source, row in zip(sounding, bss_eval(references[sounding], stems[sounding]), strict=True):
            if scorable[source]:
                measured[source].update(zip(_BSS_METRICS, row.tolist(), strict=True))
    for source in np.flatnonzero(scorable):
        reference, estimate, found = references[source], estimates[source], measured[source]
        found.update(snr=snr(reference, estimate), si_sdr=si_sdr(reference, estimate))
        if "sdr" in metrics and "sdr" not in found:
            found["sdr"] = sdr(reference, estimate)
        if "stoi" in metrics:
            found["stoi"] = stoi(reference, estimate, rate)
        if "estoi" in metrics:
            found["estoi"] = stoi(reference, estimate, rate, extended=True)
        if "pesq" in metrics:
            found["pesq"] = pesq(reference, estimate, rate)
        if metrics.intersection(PEASS_METRICS):
            found.update(peass(reference, references[sounding[sounding != source]], estimate, rate))
    return measured


def score_channels(
    references: Array, estimates: Array, rate: int, metrics: Sequence[str], permute: Sequence[int] = ()
) -> Scores:
    """Score (source, sample, channel) estimates. SNR and SI-SDR take all samples; the rest average the channels."""
    if references.shape[2] == 1:
        return score(references[..., 0], estimates[..., 0], rate, metrics, permute)
    joint = [metric for metric in metrics if metric in _OVER_ALL_SAMPLES]
    others = [metric for metric in metrics if metric not in joint]
    flat = (len(references), -1)
    whole = score(references.reshape(flat), estimates.reshape(flat), rate, joint, permute)
    numbers = range(references.shape[2]) if others else ()
    channels = [score(references[..., n], estimates[whole.order, :, n], rate, others) for n in numbers]
    for place, values in enumerate(whole.values):
        silent = np.array([channel.notes[place] == _SILENT for channel in channels])
        if whole.notes[place] == _SILENT:
            values |= dict.fromkeys(others, math.nan)
            continue
        for metric in others:
            values[metric] = _channel_mean(
                np.array([channel.values[place][metric] for channel in channels]), silent, metric
            )
        if not whole.notes[place] and not all(map(math.isfinite, values.values())):
            whole.notes[place] = next(channel.notes[place] for channel in channels if channel.notes[place])
        elif silent.any():
            note = f"channel {silent.argmax() + 1} of the stem is silent, and counts as the worst score"
            whole.notes[place] = "; ".join(filter(None, [whole.notes[place], note]))
    return whole


def _channel_mean(scores: Array, silent: Array, metric: str) -> float:
    """Only a channel that no stem could be scored on is left out."""
    if np.isnan(scores).all():
        return math.nan
    if not silent.any() and len(distinct := set(scores[~np.isnan(scores)].tolist())) == 1:
        return distinct.pop()  # It may be infinite.
    return float(np.nanmean(counted_scores(scores, silent | (scores == -math.inf), metric)))

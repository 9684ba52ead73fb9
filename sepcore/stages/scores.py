"""Scores: each item's stems, or with none its untouched mixture, against its true sources."""

import math
from pathlib import Path

import numpy as np

from sepcore.audio.reading import probe, read_whole
from sepcore.io.artefact import Item
from sepcore.io.atomic import read_json
from sepcore.io.cache import MIXTURE, wav_path
from sepcore.io.failures import has_failed, mark_failed, unmark
from sepcore.metrics.channels import score_channels
from sepcore.metrics.scoring import Scores
from sepcore.parameters.stages import ScoreSettings
from sepcore.stages.task import Task

_UNITS = "dB, but 0 to 1 for STOI and ESTOI, MOS for PESQ, 0 to 100 for PEASS, and errors for a word for WER"


def run(task: Task[ScoreSettings]) -> None:
    (truth,), stems, metrics = task.paths("truth"), task.paths("stems"), task.settings.metrics
    made = read_json(stems[0])["items"] if stems else {}
    if failed := any("error" in own for own in made.values()) or any(map(has_failed, task.paths("heard"))):
        mark_failed(task.path)
    heard = {name: _transcripts(task, name) for name in ("said", "heard")}
    with task.writing() as out:
        values: list[list[list[float]]] = []
        for item, facts in read_json(truth)["items"].items():
            places = list(range(len(facts["starts"])))
            out.items[item] = {"row": len(values), "stretches": facts.get("stretches", [])}
            if "error" in made.get(item, ()):
                scores = Scores([{} for _ in places], ["the method failed"] * len(places), places)
            else:
                scores = _measured(task, item, places)
                if "wer" in metrics:
                    out.items[item]["words"] = _add_wer(task, item, scores, heard["said"][item], heard["heard"][item])
            out.items[item] |= {"notes": scores.notes, "matched": scores.order}
            values.append([[own.get(metric, math.nan) for metric in metrics] for own in scores.values])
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
    if not task.paths(name):
        return {}
    with task.read(name) as transcripts:
        return transcripts.items


def _add_wer(task: Task[ScoreSettings], item: str, scores: Scores, said: Item, heard: Item) -> list[int]:
    """Returns how many words each source says."""
    from sepcore.metrics.words import error_rate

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

"""Scores: each item's stems, or with none its untouched mixture, against its true sources."""

from pathlib import Path

import numpy as np

from sepcore.audio.reading import probe, read_whole
from sepcore.dsp.blocks import Array
from sepcore.io.atomic import read_json
from sepcore.io.cache import MIXTURE, wav_path
from sepcore.metrics.scoring import score
from sepcore.parameters.stages import ScoreSettings
from sepcore.stages.task import Task

_UNITS = "dB, but 0 to 1 for STOI and ESTOI, MOS for PESQ, and 0 to 100 for PEASS"


def run(task: Task[ScoreSettings]) -> None:
    (truth,), stems = task.paths("truth"), task.paths("stems")
    metrics, order = task.settings.metrics, task.settings.order
    with task.writing() as out:
        values: list[list[list[float]]] = []
        for item, facts in read_json(truth)["items"].items():
            places = range(len(facts["starts"]))
            mixture = wav_path(truth, item, MIXTURE)
            references = np.stack([_mono(wav_path(truth, item, place)) for place in places])
            estimates = np.stack([_mono(wav_path(stems[0], item, order[p]) if stems else mixture) for p in places])
            scores = score(references, estimates, probe(Path(mixture)).rate, metrics, task.settings.permute)
            out.items[item] = {"row": len(values), "notes": scores.notes, "matched": scores.order}
            # The statistics need these, and read nothing but scores.
            out.items[item]["stretches"] = facts.get("stretches", [])
            values.append([[own[metric] for metric in metrics] for own in scores.values])
        out.add_array("scores", values, "item, source, metric", _UNITS)


def _mono(path: str) -> Array:
    return read_whole(Path(path))[:, 0]

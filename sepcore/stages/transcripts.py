"""Transcripts: the words in a shard's true sources, mixtures or stems."""

from functools import lru_cache

import numpy as np

from sepcore.io.atomic import read_json
from sepcore.io.cache import wav_path
from sepcore.io.failures import mark_failed, unmark
from sepcore.metrics.words import RATE, Recogniser
from sepcore.parameters.stages import TranscriptSettings
from sepcore.stages.analysis import signal_at
from sepcore.stages.task import Task

_recogniser = lru_cache(maxsize=1)(Recogniser)


def run(task: Task[TranscriptSettings]) -> None:
    (index,), settings = task.paths("audio"), task.settings
    items = read_json(index)["items"]
    if failed := any("error" in own for own in items.values()):
        mark_failed(task.path)
    recogniser = _recogniser(settings.model, settings.revision, settings.language)
    with task.writing() as out:
        for number, (item, facts) in enumerate(items.items(), start=1):
            texts = {part: recogniser.normalised(text) for part, text in settings.given.get(item, {}).items()}
            for part in (part for part in settings.parts if part not in texts and "error" not in facts):
                samples = np.concatenate(list(signal_at(RATE, wav_path(index, item, part))))
                texts[part] = recogniser.transcript(samples[:, np.abs(samples).sum(0).argmax()])
            out.items[item] = {"texts": texts}
            task.on_progress(number / len(items))
    if not failed:
        unmark(task.path)

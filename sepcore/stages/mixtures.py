"""Mixtures: excerpts of test audio at a set ratio, with their true sources."""

from collections import defaultdict

import numpy as np

from sepcore.dsp.blocks import Array, Tape
from sepcore.dsp.seeds import generator
from sepcore.io.cache import MIXTURE
from sepcore.messages import WARNING, tell
from sepcore.parameters.stages import MixtureSettings
from sepcore.stages.analysis import item_signal
from sepcore.stages.audio_artefact import writing_audio
from sepcore.stages.task import Task
from sepcore.streaming.mixing import excerpt_start, levelled_sources, loudness_profile


def run(task: Task[MixtureSettings]) -> None:
    settings, rate = task.settings, task.settings.sample_rate
    with writing_audio(task) as out:
        excerpts, stretches = _excerpts(task)
        for item, digests in settings.draws.items():
            own = [excerpts[item, place] for place in range(len(digests))]
            sources = levelled_sources(own, settings.ratio_db, rate, settings.level)
            parts: list[tuple[int | str, Array]] = [*enumerate(sources), (MIXTURE, sources.sum(0))]
            for part, samples in parts:
                with out.wav(item, part, rate, 1) as writer:
                    writer.write(samples[:, None])
            out.items[item] = {"starts": [own[1] for own in stretches[item]], "stretches": stretches[item]}


def _excerpts(task: Task[MixtureSettings]) -> tuple[dict[tuple[str, int], Array], dict[str, list[tuple]]]:
    """Each item's excerpt of each source, and its file's digest, start, stop and length.

    A file is read twice, however many it gives.
    """
    settings, rate = task.settings, task.settings.sample_rate
    profiles = {
        digest: loudness_profile(item_signal(task, digest, lambda warning: tell(WARNING, warning)))
        for digest in task.clips
    }
    for digest, name in task.names.items():
        if not profiles[digest][0].any():
            tell(WARNING, f"{name}: is silent, so the mixtures that hold it will lack scores")
    cuts, stretches = defaultdict(list), defaultdict(list)
    for item, digests in settings.draws.items():
        length = min(profiles[digests[0]][2], round(settings.seconds * rate))
        for place, digest in enumerate(digests):
            start = excerpt_start(profiles[digest][0], length, generator(settings.seed, "excerpt", item, place))
            cuts[digest].append((start, length, item, place))
            stretches[item].append((digest, start, start + length, profiles[digest][2]))
    excerpts = {}
    for digest, wanted in cuts.items():
        tape = Tape(item_signal(task, digest))
        for start, length, item, place in sorted(wanted):
            excerpts[item, place] = np.ascontiguousarray(tape.read(start, start + length)[:, profiles[digest][1]])
    return excerpts, stretches

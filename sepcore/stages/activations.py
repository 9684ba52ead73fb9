"""Activations: the gains of a supervised decomposition, and the bases of any source with no examples."""

import numpy as np

from sepcore.dsp.seeds import generator
from sepcore.parameters.stages import ActivationSettings
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.decomposition import gain_blocks, learn_missing


def run(task: Task[ActivationSettings]) -> None:
    context, decomposition = task.settings.context, task.settings.decomposition
    with task.writing() as out, task.read("features") as features:
        (known,) = task.bases()
        bases = {}
        for item in usable_items(features, out.items):
            magnitude = features.frames(item)
            rng = generator(task.settings.seed, "free bases")
            learned = learn_missing(magnitude, known, context, decomposition, rng)
            for place, free in learned.items():
                out.add_array(f"{item}/bases_{place}", free, "basis, stacked frame x bin", "magnitude")
            bases[item] = [learned[place] if part is None else part for place, part in enumerate(known)]
        # A longer recording learns more bases, and the items share one dataset, so the others end in zeros.
        width = max((sum(map(len, own)) for own in bases.values()), default=0)
        for item, own in bases.items():
            gains = gain_blocks(features.frames(item), own, context, decomposition, task.threads)
            padded = (np.pad(block, ((0, 0), (0, width - block.shape[1]))) for block in gains)
            out.add_frames(item, task.counted(padded), "frame, basis", "gain")

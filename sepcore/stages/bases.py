"""Bases: one source's dictionary at one resolution."""

from sepcore.dsp.seeds import generator
from sepcore.errors import SepcoreError
from sepcore.io.cache import FILE
from sepcore.io.shard_pool import ShardPool
from sepcore.messages import WARNING, tell
from sepcore.parameters.stages import BasesSettings
from sepcore.stages.task import Task
from sepcore.streaming.examples import ordered_examples
from sepcore.streaming.training import train_bases


def run(task: Task[BasesSettings]) -> None:
    settings = task.settings
    with ShardPool(task.paths("features")) as features:
        for item, facts in features.items.items():
            if "error" in facts:
                raise SepcoreError(facts["error"].replace(FILE, task.names[item]))
            for warning in facts["warnings"]:
                tell(WARNING, warning.replace(FILE, task.clips[item].path))
        bases = train_bases(
            ordered_examples(map(features.frames, features.items)),
            settings.context,
            settings.training,
            settings.sample_rate / settings.grid.hop,
            generator(settings.seed, "bases"),
            task.threads,
        )
    with task.writing() as out:
        out.add_array("bases", bases, "basis, stacked frame x bin", "magnitude, each basis of unit length")

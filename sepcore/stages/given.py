"""Stems: those that were made elsewhere."""

from sepcore.parameters.stages import GivenSettings
from sepcore.stages.adoption import Adoption
from sepcore.stages.audio_artefact import writing_audio
from sepcore.stages.task import Task


def run(task: Task[GivenSettings]) -> None:
    with writing_audio(task) as out:
        adoption = Adoption(out)
        for item, digests in task.settings.stems.items():
            adoption.add(item, task.clips[item], [task.clips[digest] if digest else None for digest in digests])
        adoption.warn_of_delays()

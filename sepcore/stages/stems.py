"""Stems: the masks applied to the original audio."""

from contextlib import ExitStack

from sepcore.audio.clips import clip_marks
from sepcore.parameters.stages import StemSettings
from sepcore.stages.audio_artefact import writing_audio
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.synthesis import stem_blocks


def run(task: Task[StemSettings]) -> None:
    with writing_audio(task) as out, task.read("masks") as masks:
        settings = task.settings
        voices = [0] if masks.header["stage"] == "speech" else list(masks.arrays().get("voices", ()))
        for item in usable_items(masks, out.items):
            clip = task.clips[item]
            info, marks = task.audio.info(clip), clip_marks(clip)
            blocks = stem_blocks(
                task.audio.blocks(clip),  # The features have recorded any warning.
                info.rate,
                masks.frames(item),
                settings.grid,
                settings.sample_rate,
                masks.holds_shares,
                task.threads,
                voices,
            )
            with ExitStack() as stack:
                writers = [
                    stack.enter_context(out.wav(item, place, info.rate, info.channels, marks))
                    for place in range(masks.frames(item).shape[1])
                ]
                for block in task.counted(blocks, info.rate):
                    for place, writer in enumerate(writers):
                        writer.write(block[:, place])

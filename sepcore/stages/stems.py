"""Stems: the masks applied to the original audio."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import partial

from sepcore.audio.clips import clip_marks
from sepcore.dsp.blocks import Array
from sepcore.io.artefact import ArtefactReader, Item
from sepcore.io.cache import FILE
from sepcore.parameters.clip import channel_item
from sepcore.parameters.stages import StemSettings
from sepcore.stages.audio_artefact import writing_audio
from sepcore.stages.task import Task, usable_items
from sepcore.streaming.channels import channel_by_channel
from sepcore.streaming.synthesis import stem_blocks
from sepcore.streaming.whole_band import TopBand


def run(task: Task[StemSettings]) -> None:
    with writing_audio(task) as out, task.read("masks") as masks:
        facts: dict[str, Item] = {}
        usable_items(masks, facts)
        for item, clip in task.clips.items():
            parts = _parts(item, facts)
            out.items[item] = facts[item] if parts == [item] else _joined([facts[part] for part in parts])
            if "error" in out.items[item]:
                continue
            info, marks, stems_of = task.audio.info(clip), clip_marks(clip), partial(_stems, task, masks, item, parts)
            recording = task.audio.blocks(clip)  # The features have recorded any warning.
            blocks = stems_of(0, recording) if parts == [item] else channel_by_channel(recording, len(parts), stems_of)
            with ExitStack() as stack, task.working_on(item):
                writers = [
                    stack.enter_context(out.wav(item, place, info.rate, info.channels, marks))
                    for place in range(masks.frames(parts[0]).shape[1])
                ]
                for block in task.counted(blocks, info.rate):
                    for place, writer in enumerate(writers):
                        writer.write(block[:, place])


def _stems(
    task: Task[StemSettings], masks: ArtefactReader, item: str, parts: list[str], part: int, audio: Iterable[Array]
) -> Iterator[Array]:
    settings, arrays = task.settings, masks.arrays()
    voices = [0] if masks.header["stage"] == "speech" else list(arrays.get("voices", ()))
    return stem_blocks(
        audio,
        task.audio.info(task.clips[item]).rate,
        masks.frames(parts[part]),
        settings.grid,
        settings.sample_rate,
        masks.holds_shares,
        task.threads,
        TopBand(voices, list(arrays.get("tones", ()))) if voices else None,
    )


def _parts(item: str, known: dict[str, Item]) -> list[str]:
    """The items of masks that serve a recording: its own, or one for each channel."""
    parts = [item] if item in known else []
    while (part := channel_item(item, len(parts))) in known:
        parts.append(part)
    return parts


def _joined(channels: list[Item]) -> Item:
    """A warning names its channel, unless all have it."""
    told = [own.get("warnings", []) for own in channels]
    warnings = [
        warning if all(warning in others for others in told) else warning.replace(FILE, f"{FILE}, channel {number}")
        for number, own in enumerate(told, start=1)
        for warning in own
    ]
    return next((own for own in channels if "error" in own), channels[0]) | {"warnings": list(dict.fromkeys(warnings))}

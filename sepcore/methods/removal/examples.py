"""The stage `bases` for a sound that is to be removed: its profile, from excerpts of its examples."""

from collections.abc import Iterator, Sequence

import numpy as np

from sepcore.audio.clips import ClipReader
from sepcore.audio.segments import Clip
from sepcore.dsp.blocks import Array, Tape, generator
from sepcore.dsp.resample import resample
from sepcore.errors import WARNING, SepcoreError, tell
from sepcore.methods.refiner.examples import levelled_clips, loudest_channel, share_kept_as_speech, which_are_speech
from sepcore.methods.removal.settings import ProfileSettings
from sepcore.methods.removal.sound import learned_sound
from sepcore.methods.speech.masks import speech_network
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.shape import SPEECH_RATE
from sepcore.stage.task import Task

_EXCERPT_SECONDS = 4
_MOST_EXCERPTS = 15
# Of a longer file, the rest is not decoded.
_FIRST_SECONDS = 600


def run(task: Task[ProfileSettings]) -> None:
    clips = list(task.clips.values())
    rate = max(task.audio.info(clip).rate for clip in clips)
    with task.writing() as out:
        examples = list(excerpts(task.audio, clips, rate))
        if not examples:
            raise SepcoreError("the examples are all silence; add examples")
        peak = max(np.abs(example).max() for example in examples)
        examples = [example / peak for example in examples]
        for name, values in learned_sound(examples, rate, generator(task.settings.seed, "profile")).items():
            out.add_array(name, values, "see sepcore.methods.removal.sound")
        kept = share_kept_as_speech(_mono(examples, rate), rate, speech_network(task))
        out.add_array("kept_as_speech", kept, units="share of the power")


def are_speech(clips: Sequence[Clip], network: Network) -> bool:
    """Listen to one source's examples, as the refiner would beside a source that has none."""
    examples = _mono(list(excerpts(ClipReader(clips), clips, SPEECH_RATE)), SPEECH_RATE)
    return which_are_speech([examples, None], SPEECH_RATE, network)[0]


def excerpts(reader: ClipReader, clips: Sequence[Clip], rate: int) -> Iterator[Array]:
    """Read a few (sample, channel) excerpts from all over the clips, and leave out digital silence."""
    chosen = clips[:: -(-len(clips) // _MOST_EXCERPTS)]
    for clip in chosen:
        info = reader.info(clip)
        seconds = min(((clip.stop or info.frames) - clip.start) / info.rate, _FIRST_SECONDS)
        length = max(round(seconds * rate), 1)
        parts = max(int(seconds / _EXCERPT_SECONDS), 1)
        tape = Tape(resample(reader.blocks(clip, lambda warning: tell(WARNING, warning)), info.rate, rate))
        stride = -(-parts // (_MOST_EXCERPTS // len(chosen)))
        has_sound = False
        for part in range(parts):
            start = part * length // parts
            stop = tape.length_up_to((part + 1) * length // parts)
            if stop <= start:
                break
            excerpt = tape.read(start, stop)
            if part % stride == 0:
                has_sound = False
            if not has_sound and excerpt.any():
                has_sound = True
                yield excerpt


def _mono(examples: Sequence[Array], rate: int) -> list[Array]:
    return list(levelled_clips([loudest_channel(example) for example in examples], rate)) if examples else []

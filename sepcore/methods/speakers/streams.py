"""The stage `streams`: two masks that each hold one voice at a time, joined from the separator's short windows."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Tape, ordered_map
from sepcore.dsp.stft import analyse
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speakers.separator import Separator
from sepcore.methods.speakers.settings import SEPARATOR, StreamSettings
from sepcore.methods.speech.features import features_of
from sepcore.methods.speech.masks import OFFSET_BINS, clip_spikes, remove_offset
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from sepcore.stage.task import Task, analyse_items

# A window is twice this: 4 s.
_HOP_FRAMES = 128


def run(task: Task[StreamSettings]) -> None:
    separator = Separator(weights_in(SEPARATOR, task.inputs["weights"]))
    analyse_items(task, lambda signal, _: stream_masks(signal, separator, task.threads), "frame, stream, bin", "share")


def stream_masks(signal: Iterable[Array], separator: Separator, threads: int = 1) -> Iterator[Array]:
    """(sample, channel) blocks at the model's rate, to complex (frame, stream, bin) masks for all channels."""
    return joined(ordered_map(lambda window: _separated(separator, *window), _windows(Tape(signal)), threads))


def joined(windows: Iterable[tuple[Array, Array]]) -> Iterator[Array]:
    """Fade each window's masks into the next one's, in the order that agrees best where they overlap.

    Each comes with its (frame, bin) power.
    """
    fade, held = ((np.arange(_HOP_FRAMES, dtype=np.float32) + 0.5) / _HOP_FRAMES)[:, None, None], None
    for masks, power in windows:
        if held is None:
            yield masks[:_HOP_FRAMES]
        else:
            before, now = held[:, 0] - held[:, 1], masks[:_HOP_FRAMES, 0] - masks[:_HOP_FRAMES, 1]
            if np.vdot(before * np.sqrt(power[:_HOP_FRAMES]), now).real < 0:
                masks = masks[:, ::-1]
            yield held + fade * (masks[:_HOP_FRAMES] - held)
        held = masks[_HOP_FRAMES:]
    if held is not None and len(held):
        yield held


def _windows(tape: Tape) -> Iterator[tuple[Array, slice]]:
    """Each one's samples, and which of them are not padding."""
    for start in count(0, _HOP_FRAMES):
        ahead = start + 2 * _HOP_FRAMES
        stop = min(ahead, GRID.frame_count(tape.length_up_to(ahead * GRID.hop)))
        if start and stop <= start + _HOP_FRAMES:
            return
        first, last = GRID.samples_of(start, stop)
        yield tape.read(first, last), slice(max(-first, 0), tape.length_up_to(last) - first)


def _separated(separator: Separator, audio: Array, recorded: slice) -> tuple[Array, Array]:
    clip_spikes(audio[recorded])
    had_offset, peak = remove_offset(audio[recorded]), np.abs(audio).max()
    spectra = analyse(audio / (peak or np.float32(1)), GRID)
    masks = np.zeros((len(spectra), 2, GRID.bins), np.complex64)
    if peak:
        masks[..., :-1] = separator.masks(features_of(spectra)).swapaxes(0, 1)
        masks[..., -1] = masks[..., -2]
        masks[..., : OFFSET_BINS * had_offset] = 0
    return masks, np.square(np.abs(spectra)).mean(1)

"""The stage `streams`: two masks that each hold one voice at a time, joined from the separator's short windows."""

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise, zip_longest

import numpy as np

from sepcore.dsp.blocks import Array, copies_of, ordered_map
from sepcore.dsp.stft import analyse
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speakers.separator import (
    FADE_IN,
    HOP_FRAMES,
    Separator,
    WindowInput,
    crossfaded,
    excerpts,
    level_out,
)
from sepcore.methods.speakers.settings import SEPARATOR, StreamSettings
from sepcore.methods.speech.masks import OFFSET_BINS, voice_masks
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from sepcore.stage.task import Task, analyse_items

# The softer stream holds a second voice if it has this share of the louder one's energy.
_SECOND_VOICE = 0.01
# Both networks tell voices from the background, and err apart. The streams' sum moves this far to the speech mask.
_TRUST = 0.5
# A window's (frame, stream, bin) masks, and its (frame, bin) power.
_Window = tuple[Array, Array]
# A separated window, and the input of the one that begins a hop later, if there is one.
_WindowAndNext = tuple[_Window, WindowInput | None]


def run(task: Task[StreamSettings]) -> None:
    separator = Separator(weights_in(SEPARATOR, task.inputs["weights"]))
    speech = Network(weights_in(SPEECH, task.inputs["speech"]))

    def masks(signal: Iterable[Array], _: object) -> Iterator[Array]:
        whole, denoised = copies_of(signal)
        return stream_masks(whole, voice_masks(denoised, speech, task.threads), separator, task.threads)

    analyse_items(task, masks, "frame, stream, bin", "share")


def stream_masks(
    signal: Iterable[Array], speech: Iterable[Array], separator: Separator, threads: int = 1
) -> Iterator[Array]:
    """Compute complex (frame, stream, bin) masks from (sample, channel) blocks and the speech model's masks.

    Every other window is separated first. One between those is separated only if they hold a second voice.
    """
    inputs = excerpts(signal, speech, GRID)

    def separate_first(pair: tuple[WindowInput, WindowInput | None]) -> _WindowAndNext:
        return _separated(separator, *pair[0]), pair[1]

    def fill_between(pair: tuple[_WindowAndNext | None, _WindowAndNext | None]) -> list[_Window]:
        assert pair[0]
        (window, between), following = pair[0], pair[1]
        if not between:
            return [window]
        pieced_together = one_voice_across(window, following[0]) if following else None
        return [window, pieced_together or _separated(separator, *between)]

    abutting = ordered_map(separate_first, zip_longest(inputs, inputs), threads)
    return joined(chain.from_iterable(ordered_map(fill_between, pairwise(chain(abutting, [None])), threads)))


def one_voice_across(before: _Window, after: _Window) -> _Window | None:
    """Piece together the window between two that abut from their halves, if neither half has a second voice."""
    halves = []
    for (masks, power), half in ((before, slice(HOP_FRAMES, None)), (after, slice(HOP_FRAMES))):
        energies = np.einsum("tsb,tb->s", np.square(np.abs(masks[half])), power[half])
        if energies.min() > _SECOND_VOICE * max(energies.max(), 0.1 * power[half].sum()):
            return None
        halves.append((masks[half][:, np.argsort(-energies)], power[half]))
    return np.concatenate([masks for masks, _ in halves]), np.concatenate([power for _, power in halves])


def joined(windows: Iterable[_Window]) -> Iterator[Array]:
    """Fade each window's masks into the next one's, in the order that agrees best where they overlap."""
    return crossfaded(_in_order(windows))


def _in_order(windows: Iterable[_Window]) -> Iterator[Array]:
    # A window is least sure near its edge.
    sureness, before = np.minimum(FADE_IN, 1 - FADE_IN)[:, 0], None
    for masks, power in windows:
        now = masks[:HOP_FRAMES, 0] - masks[:HOP_FRAMES, 1]
        if before is not None and np.vdot(before * np.sqrt(power[:HOP_FRAMES]) * sureness, now).real < 0:
            masks = masks[:, ::-1]
        before = masks[HOP_FRAMES:, 0] - masks[HOP_FRAMES:, 1]
        yield masks


def _separated(separator: Separator, audio: Array, recorded: slice, speech: Array) -> _Window:
    had_offset = level_out(audio, recorded)
    spectra = analyse(audio, GRID)
    masks, power = np.zeros((len(spectra), 2, GRID.bins), np.complex64), np.square(np.abs(spectra)).mean(1)
    if audio.any():
        masks[:] = separator.masks_for(spectra)
        masks += _towards(speech, masks)
        if had_offset:
            masks[..., :OFFSET_BINS] = 0
    return masks, power


def _towards(speech: Array, masks: Array) -> Array:
    """Return each stream's share of a step from their sum to the speech model's mask."""
    gains = np.square(np.abs(masks)) + np.float32(1e-6)
    return gains * (_TRUST * (speech - masks.sum(1)) / gains.sum(1))[:, None]

"""The stage `speech`: the voice's mask by the pretrained model."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Frames, Tape, View, copies_of, ordered_map
from sepcore.dsp.filtering import masked_blocks
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import analyse
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speech import features
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.settings import SPEECH, SpeechSettings
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.stage.task import Task, analyse_items
from sepcore.store.cache import FILE

_NO_SPEECH = (
    f"{FILE}: holds next to no speech, so the speech stem is nearly silent. "
    "For other sounds, give examples, or try the preset `modulation`"
)
# Each block needs a margin, so short ones waste work. Memory limits their frames times their channels.
_FEWEST_FRAMES, _MOST_FRAMES, _CHANNEL_FRAMES = 400, 3000, 6000
# A frame holds speech if the voice has this share of its power, and it is not this far below the loudest nearby.
_SPEAKING, _AUDIBLE = 0.5, 1e-4
# A mean with this share of the power is an offset. In a tenth of a second or more, no sound's own mean comes near it.
_OFFSET_SHARE, _FEWEST_FOR_OFFSET = 0.01, SPEECH_RATE // 10
# The window spreads an offset over this many bins, which lie below any voice.
OFFSET_BINS = 3
# A spike is this many times full scale, and that many times all but a hundredth of the samples.
_SPIKE, _SPIKE_TO_USUAL = 2, 30


def speech_network(task: Task) -> Network:
    return Network(weights_in(SPEECH, task.inputs["weights"]))


def run(task: Task[SpeechSettings]) -> None:
    network = speech_network(task)

    def masks(signal: Iterable[Array], warn: Callable[[str], None]) -> Iterator[Array]:
        presence = Presence()
        yield from (mask[:, None] for mask in voice_masks(signal, network, task.threads, presence))
        if presence.is_scarce:
            warn(_NO_SPEECH)

    analyse_items(task, masks, "frame, source, bin", "share", voices=[0])


class Presence:
    """Counts the frames that hold speech, and those that hold any sound."""

    def __init__(self) -> None:
        self.speaking = self.sounding = 0

    @property
    def is_scarce(self) -> bool:
        return self.speaking < min(0.04 * self.sounding, 10 * SPEECH_RATE / SPEECH_GRID.hop)


def voice_masks(
    signal: Iterable[Array], network: Network, threads: int = 1, presence: Presence | None = None
) -> Iterator[Array]:
    """Compute the voice's complex (frame, bin) mask, one for all channels, from blocks at the model's rate."""
    tape, grid = Tape(signal), SPEECH_GRID
    size = min(max(_CHANNEL_FRAMES // tape.read(0, 1).shape[1], _FEWEST_FRAMES), _MOST_FRAMES)
    margin = features.REACH + network.reach

    def pieces() -> Iterator[tuple[Array, slice, slice]]:
        for start in count(0, size):
            ahead = start + size + margin
            frames = min(ahead, grid.frame_count(tape.length_up_to(ahead * grid.hop)))
            if frames <= start:
                return
            first = max(start - margin, 0)
            low, high = grid.samples_of(first, frames)
            recorded = slice(max(-low, 0), tape.length_up_to(high) - low)
            yield tape.read(low, high), recorded, slice(start - first, min(start + size, frames) - first)

    for mask, speaking, sounding in ordered_map(lambda piece: _mask(network, *piece), pieces(), threads):
        if presence:
            presence.speaking += speaking
            presence.sounding += sounding
        yield mask


def _mask(network: Network, audio: Array, recorded: slice, wanted: slice) -> tuple[Array, int, int]:
    """Return a block's mask, and how many of its frames hold speech and any sound.

    `recorded` are the samples that are not padding, and `wanted` the frames that are no margin.
    """
    clip_spikes(audio[recorded])
    had_offset = remove_offset(audio[recorded])
    spectra = analyse(audio / (np.abs(audio).max() or np.float32(1)), SPEECH_GRID)
    near = max(wanted.start - network.reach, 0)
    mask = network.mask(features.features_of(spectra)[near : wanted.stop + network.reach])
    mask = mask[wanted.start - near : wanted.stop - near]
    mask = np.hstack([mask, mask[:, -1:]])
    if had_offset:
        mask[:, :OFFSET_BINS] = 0
    # An offset that drifts, or that only a part has, is no sound either.
    power = np.square(np.abs(spectra[wanted, :, OFFSET_BINS:]).max(1))
    total, voice = power.sum(1), np.einsum("tb,tb->t", power, mask[:, OFFSET_BINS:].real ** 2)
    sounding = total > _AUDIBLE * total.max()
    return mask, int(np.count_nonzero(sounding & (voice > _SPEAKING * total))), int(np.count_nonzero(sounding))


def clip_spikes(audio: Array) -> None:
    """Clip, in place, the few samples far beyond full scale, beside which all else would count as silence."""
    if max(audio.max(initial=0), -audio.min(initial=0)) > _SPIKE:
        sizes = np.abs(audio)
        usual = np.quantile(sizes[sizes > 0], 0.99, method="lower")
        if sizes.max() > _SPIKE_TO_USUAL * usual:
            audio.clip(-2 * usual, 2 * usual, out=audio)


def remove_offset(audio: Array) -> bool:
    """Remove each channel's DC offset in place, and say whether there was one. The model would take it for noise."""
    if len(audio) < _FEWEST_FOR_OFFSET:
        return False
    rows = audio.T.astype(np.float64, order="C")
    means = rows.mean(1)
    has_offset = np.square(means) > _OFFSET_SHARE * np.einsum("ct,ct->c", rows, rows) / len(audio)
    if has_offset.any():
        audio -= np.where(has_offset, means, 0).astype(np.float32)
    return bool(has_offset.any())


def with_voice(signal: Iterable[Array], rate: int, masks: Frames) -> Iterator[Array]:
    """Append to (sample, channel) blocks, at any rate, as many channels again that hold the first mask's voice."""
    original, analysed = copies_of(signal)
    first_mask = View((len(masks), 1, masks.shape[2]), lambda start, stop: masks[start:stop][:, :1])
    masked = masked_blocks(resample(analysed, rate, SPEECH_RATE), first_mask, SPEECH_GRID, 1)
    voice, first = Tape(resample((block[:, 0] for block in masked), SPEECH_RATE, rate)), 0
    for block in original:
        yield np.stack([*block.T, *voice.read(first, first + len(block)).T], axis=1)
        first += len(block)


def voice_in(mono: Array, rate: int, network: Network) -> tuple[Array, Array]:
    """Return the voice of a short (sample,) signal, and its (frame, 1, bin) mask."""
    mask = np.vstack(list(voice_masks(resample([mono[:, None]], rate, SPEECH_RATE), network)))[:, None]
    return np.vstack(list(with_voice([mono[:, None]], rate, mask)))[:, 1], mask

"""The stage `stems` with dereverberation: a further stem gets the reverberation of each one that is speech."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from sepcore.dsp.blocks import Array, Tape, copies_of, ordered_map
from sepcore.dsp.filtering import Segment
from sepcore.dsp.resample import resample
from sepcore.dsp.stft import analyse, synthesise
from sepcore.methods.dereverb.network import dereverb_network, features_of, mask_and_trust
from sepcore.methods.dereverb.settings import DEREVERB, DryStemSettings
from sepcore.methods.dereverb.wpe import HISTORY, late_reverberation
from sepcore.methods.masks import stems
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speech.features import REACH
from sepcore.methods.speech.network import Network
from sepcore.methods.speech.shape import SPEECH_GRID as GRID
from sepcore.methods.speech.shape import SPEECH_RATE as RATE
from sepcore.methods.treble.stems import treble_of
from sepcore.stage.task import Task
from sepcore.store.artefact import Item
from sepcore.store.cache import FILE

_NO_VOICE = f"{FILE}: no source is known to be speech, so the room stays in; name one with --speech or `speech: true`"
# 12 s: long enough to learn a room, and short enough to follow someone who moves in it.
_FRAMES_A_FILTER = 750
# The network sees each block with its context, so short blocks waste work. Many channels need short ones to fit memory.
_MIN_BLOCK_FRAMES = 400
_MAX_BLOCK_FRAMES = 1000
_BLOCK_FRAMES_OF_ALL_CHANNELS = 1500
# From 5 to 7.4 kHz. What lies above the model's band is lowered as these bins are.
_TOP_BINS = slice(240, 355)
_SPECTRUM_OF_ONE = analyse(np.ones(GRID.window, np.float32), GRID)


def run(task: Task[DryStemSettings]) -> None:
    """Write each item's stems, with the reverberation of its speech as the last one."""
    network, settings = dereverb_network(weights_in(DEREVERB, task.inputs["weights"])), task.settings

    def finish(item: str, facts: Item, blocks: Iterator[Array]) -> Iterator[Array]:
        voices = settings.voices or facts.get("voices", ())
        columns = [column for column, place in enumerate(facts["places"]) if place in voices]
        facts["places"].append(settings.reverb)
        if not columns:
            facts["warnings"] = [*facts.get("warnings", []), _NO_VOICE]
        return with_reverb(blocks, task.audio.info(task.clips[item]).rate, columns, network, task.threads)

    stems.run(task, treble_of(task), finish)


def with_reverb(
    blocks: Iterable[Array], rate: int, voices: Sequence[int], network: Network, threads: int = 1
) -> Iterator[Array]:
    """Move the reverberation of the `voices` to a new last source, in (sample, source, channel) blocks."""
    original, *copies = copies_of(blocks, 1 + len(voices))

    def reverb_of(voice: int, copy: Iterable[Array]) -> Tape:
        low = resample((block[:, voice] for block in copy), rate, RATE)
        # Each block that is under way holds back all stems at their own rate, so the voices share the threads.
        reverb = _reverb(_predictions(Tape(low)), network, rate > RATE, max(threads // len(voices), 1))
        return Tape(resample(reverb, RATE, rate))

    tapes, first = list(map(reverb_of, voices, copies)), 0
    for block in original:
        # Each stem lies whole in memory, as its file will hold it.
        dry = np.empty((block.shape[1] + 1, len(block), block.shape[2]), np.float32)
        dry[:-1], dry[-1] = block.swapaxes(0, 1), 0
        for voice, tape in zip(voices, tapes, strict=True):
            parts = tape.read(first, first + len(block)).T
            reverb = np.empty_like(dry[voice])
            # A channel at a time, since numpy is slow along an axis as short as theirs.
            for samples, lost, part in zip(dry[voice].T, reverb.T, parts, strict=False):
                lost[:] = part + parts[-1] * samples if rate > RATE else part
            dry[voice] -= reverb
            dry[-1] += reverb
        yield dry.swapaxes(0, 1)
        first += len(block)


def _predictions(signal: Tape) -> Iterator[Array]:
    """Yield (frame, 2, channel, bin) blocks: the spectra, and WPE's prediction of their late reverberation.

    Each block has one filter. The last block takes in what is left, so that no filter is fitted to only a few frames.
    """
    for start in count(0, _FRAMES_A_FILTER):
        ahead = start + 2 * _FRAMES_A_FILTER
        frames, first = GRID.frame_count(signal.length_up_to(ahead * GRID.hop)), max(start - HISTORY, 0)
        stop = frames if frames < ahead else start + _FRAMES_A_FILTER
        spectra = analyse(signal.read(*GRID.samples_of(first, stop)), GRID)
        yield np.stack([spectra, late_reverberation(spectra)], axis=1)[start - first :]
        if stop == frames:
            return


def _reverb(predictions: Iterable[Array], network: Network, has_top: bool, threads: int) -> Iterator[Array]:
    """Yield the network's estimate of the reverberation, as (sample, channel) blocks.

    With `has_top`, the recording has sound above the model's band. A further channel then holds a gain, and the
    reverberation is the other channels plus the voice times that gain.
    """
    tape, margin = Tape(predictions), REACH + network.reach + GRID.overlap
    size = min(max(_BLOCK_FRAMES_OF_ALL_CHANNELS // tape.read(0, 1).shape[2], _MIN_BLOCK_FRAMES), _MAX_BLOCK_FRAMES)

    def pieces() -> Iterator[tuple[Array, int, int]]:
        for start in count(0, size):
            if (frames := tape.length_up_to(start + size + margin)) <= start:
                return
            first = max(start - margin, 0)
            yield tape.read(first, frames), start - first, min(start + size, frames) - first

    def samples(piece: tuple[Array, int, int]) -> Array:
        both, start, stop = piece
        peak, reach = np.abs(both[:, 0]).max() or np.float32(1), network.reach + GRID.overlap
        near, kept = (slice(max(start - frames, 0), stop + frames) for frames in (reach, GRID.overlap))
        spectra, late = both.swapaxes(0, 1) * (1 / peak)
        outputs = mask_and_trust(network, features_of(spectra, late)[near])
        mask, trust = (output[kept.start - near.start : kept.stop - near.start] for output in outputs)
        channels, lost = both.shape[2], np.float32(0)
        reverb = np.empty((len(mask), channels + has_top, GRID.bins), np.complex64)
        if has_top:
            power = np.square(np.abs(spectra[kept, :, _TOP_BINS])).sum(1) + np.float32(1e-20)
            lost = (1 - (power * mask[:, _TOP_BINS].real.clip(0, 1)).sum(1) / power.sum(1))[:, None]
            # Synthesised, the last channel is the gain that each frame's loss amounts to at each sample.
            reverb[:, -1] = lost * _SPECTRUM_OF_ONE[0]
        np.multiply(both[kept, 0], (1 - lost - mask)[:, None], out=reverb[:, :channels])
        reverb[:, :channels] += both[kept, 1] * (mask * trust)[:, None]
        covered = GRID.samples_of(kept.start, kept.stop)[0]
        return Segment(covered, synthesise(reverb, GRID)).part(start * GRID.hop, stop * GRID.hop)

    return ordered_map(samples, pieces(), threads)

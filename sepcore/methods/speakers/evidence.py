"""The stage `embeddings`: each stream's power, speaker embedding and stereo position over time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sepcore.dsp.blocks import Array, Frames, Tape, View, ordered_map, read_padded, spans
from sepcore.dsp.stft import analyse
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speakers.embedding import STEP_FRAMES, Embedder
from sepcore.methods.speakers.settings import EMBEDDING, EmbeddingSettings
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.stage.task import Task, item_signal, usable_items
from sepcore.store.artefact import ArtefactReader, ArtefactWriter

# Powers are kept for each step, and an embedding for each segment of this many steps.
SEGMENT_STEPS = 6
STEP_SECONDS = STEP_FRAMES * SPEECH_GRID.hop / SPEECH_RATE
_SEGMENT_FRAMES = STEP_FRAMES * SEGMENT_STEPS
# An embedding also takes in this many frames on either side of its segment.
_CONTEXT = 36
# A stream with a smaller share of the power than this says nothing of its speaker.
_MIN_POWER_SHARE = 1e-3
# Below 100 Hz there is more rumble than speech.
_LOWEST_BIN = 5
# A step this far under loud speech has no weight.
_RANGE_DB = 35
# A position is measured in bands with these edges, in bins: from 100 Hz to 4 kHz.
_POSITION_EDGES = (5, 16, 26, 38, 54, 76, 104, 140, 192)
_POSITION_MAX_CHANNELS = 8
# The weight of a position beside an embedding. More would suit people who keep still, but real ones move.
_POSITION_WEIGHT = 1.5
# Two speakers' mean states are about this much nearer than their embeddings.
_STATE_SCALE = 0.5


@dataclass(frozen=True)
class Evidence:
    """What is known of who speaks in the two streams of a recording.

    `vectors` are the (segment, stream, dimension) embeddings. `positions` are alike, with no dimensions in mono.
    `powers` are (step, 3): those of both streams, and the recording's.
    `states` are the embedding network's (step, stream, dimension) outputs before pooling. They are read as needed.
    """

    vectors: Array
    powers: Array
    positions: Array
    states: Frames

    @classmethod
    def read(cls, artefact: ArtefactReader, item: str) -> "Evidence":
        arrays = artefact.arrays(item)
        vectors = arrays["vectors"]
        return cls(vectors, arrays["powers"], arrays.get("positions", vectors[..., :0]), artefact.frames(item))

    def with_positions(self) -> "Evidence":
        """Append to vectors and states their offset from the mean position, which is zero if all share one."""
        weights = self.by_segment(self.weights**2)
        if not self.positions.size or not weights.any():
            return self
        offsets = self.positions - np.average(self.positions, (0, 1), weights).astype(np.float32)
        offsets *= _POSITION_WEIGHT * self.vectors.any(2, keepdims=True)
        vectors = np.concatenate([self.vectors, offsets], axis=2)
        vectors /= np.sqrt(np.einsum("csd,csd->cs", vectors, vectors))[..., None] + np.float32(1e-20)

        def states(start: int, stop: int) -> Array:
            by_step = _STATE_SCALE * offsets[np.arange(start, stop) // SEGMENT_STEPS]
            return np.concatenate([self.states[start:stop], by_step], axis=2)

        shape = (len(self.states), 2, self.states.shape[2] + offsets.shape[2])
        return replace(self, vectors=vectors, states=View(shape, states))

    @cached_property
    def level(self) -> float:
        """The power of loud speech, or of a share of the recording's if there is no speech."""
        voices, whole = self.powers[:, :2].sum(1), self.powers[:, 2]
        speaking = voices[voices > 0.3 * whole]
        return max(float(np.percentile(speaking, 90)) if len(speaking) else 0.0, 1e-2 * whole.mean(), 1e-300)

    @cached_property
    def weights(self) -> Array:
        """How much each (step, stream) counts: from 0 for silence or a faint leak, to 1 for a loud voice alone."""
        loudness = 1 + 10 * np.log10(self.powers[:, :2] / self.level + 1e-9) / _RANGE_DB
        shares = self.powers[:, :2] / (self.powers[:, 2:] + 1e-300)
        return loudness.clip(0, 1) * np.sqrt(shares.clip(0, 1))

    def by_segment(self, weights: Array) -> Array:
        """Sum over each segment's steps."""
        return np.add.reduceat(weights, np.arange(0, len(weights), SEGMENT_STEPS))

    def centre(self, weights: Array) -> Array:
        """Return the mean embedding under (step, stream) weights, at unit length, or zero."""
        total = self._sum(weights)
        return total / (np.linalg.norm(total) + 1e-20)

    def centres(self, path: Array, count: int) -> Array:
        """Return each speaker's centre. `path` has the speaker of each (step, stream)."""
        return np.stack([self.centre(weights) for weights in self._speaker_weights(path, count)])

    def spreads(self, path: Array, count: int) -> Array:
        """Return the mean cosine distance of each speaker's embeddings from their centre."""
        each = self._speaker_weights(path, count)
        return np.array([1 - np.linalg.norm(self._sum(weights)) / (weights.sum() + 1e-20) for weights in each])

    def _speaker_weights(self, path: Array, count: int) -> Iterator[Array]:
        return (self.weights**2 * (path == speaker) for speaker in range(count))

    def _sum(self, weights: Array) -> Array:
        return np.einsum("cs,csd->d", self.by_segment(weights).astype(np.float32), self.vectors)


def run(task: Task[EmbeddingSettings]) -> None:
    """Store the evidence of each item."""
    embedder, (streams,) = Embedder(weights_in(EMBEDDING, task.inputs["weights"])), task.readers("streams")
    with task.writing() as out:
        for item in usable_items(streams, out.items):
            signal = task.counted(item_signal(task, item), SPEECH_RATE)
            _store(out, item, _evidence_blocks(signal, streams.frames(item), embedder, task.threads))


def _store(out: ArtefactWriter, item: str, blocks: Iterable[Evidence]) -> None:
    kept = []

    def states() -> Iterator[Array]:
        for block in blocks:
            kept.append((block.vectors, block.powers, block.positions))
            yield block.states[:].astype(np.float16)

    out.add_frames(item, states(), "step, stream, dimension", "")
    vectors, powers, positions = map(np.concatenate, zip(*kept, strict=True))
    out.add_array(f"{item}/vectors", vectors, "segment, stream, dimension", "")
    out.add_array(f"{item}/powers", powers, "step, stream or recording", "power")
    if positions.size:
        out.add_array(f"{item}/positions", positions, "segment, stream, dimension", "")


def _evidence_blocks(signal: Iterable[Array], masks: Frames, embedder: Embedder, threads: int) -> Iterator[Evidence]:
    """Compute the evidence block by block, from (sample, channel) blocks and the streams' masks."""
    tape = Tape(signal)

    def blocks() -> Iterator[tuple[Array, Array, int]]:
        for start, stop in spans(len(masks), 20 * _SEGMENT_FRAMES):
            # The last block is padded to a whole segment.
            ends = start - _CONTEXT, stop + -stop % _SEGMENT_FRAMES + _CONTEXT
            steps = math.ceil((stop - start) / STEP_FRAMES)
            yield tape.read(*SPEECH_GRID.samples_of(*ends)), read_padded(masks, *ends, "zero"), steps

    return ordered_map(lambda block: _block_evidence(embedder, *block), blocks(), threads)


def _block_evidence(embedder: Embedder, audio: Array, masks: Array, length: int) -> Evidence:
    """Compute the evidence of `length` steps. The audio and the masks include the context on both sides."""
    peak = float(np.abs(audio).max()) or 1.0
    spectra, power_masks = analyse(audio / np.float32(peak), SPEECH_GRID), np.square(np.abs(masks[:, :2]))
    mixture = np.square(np.abs(spectra).mean(1, keepdims=True))
    spectrograms = np.concatenate([mixture * power_masks, mixture], axis=1)
    powers = spectrograms[_CONTEXT:-_CONTEXT, :, _LOWEST_BIN:].sum(2, dtype=np.float64)
    totals = powers.reshape(-1, _SEGMENT_FRAMES, 3).sum(1)
    vectors = np.zeros((len(totals), 2, embedder.dimensions), np.float32)
    states = np.zeros((length, 2, embedder.state_dimensions), np.float32)
    for stream, is_active in enumerate((totals[:, :2] > _MIN_POWER_SHARE * totals[:, 2:]).T):
        if not is_active.any():
            continue
        step_states, step_powers = embedder.steps(spectrograms[:, stream])
        states[:, stream] = step_states[_CONTEXT // STEP_FRAMES :][:length]
        for segment in np.flatnonzero(is_active):
            window = slice(segment * SEGMENT_STEPS, (segment + 1) * SEGMENT_STEPS + 2 * _CONTEXT // STEP_FRAMES)
            vectors[segment, stream] = embedder.pooled(step_states[window], step_powers[window])
    states /= np.linalg.norm(states, axis=2, keepdims=True) + np.float32(1e-20)
    positions = _positions(spectra[_CONTEXT:-_CONTEXT], power_masks[_CONTEXT:-_CONTEXT])
    return Evidence(vectors, peak**2 * powers.reshape(-1, STEP_FRAMES, 3).mean(1)[:length], positions, states)


def _positions(spectra: Array, power_masks: Array) -> Array:
    """Compute (segment, stream, dimension) positions.

    For each band, these are the channels' shares of the power, and the coherence of neighbouring channels.
    """
    spectra = spectra[:, :_POSITION_MAX_CHANNELS, : _POSITION_EDGES[-1]]
    segments = len(spectra) // _SEGMENT_FRAMES
    if (channels := spectra.shape[1]) == 1:
        return np.zeros((segments, 2, 0), np.float32)
    power, products = np.square(np.abs(spectra)), np.float32(2**0.5) * spectra[:, 1:] * spectra[:, :-1].conj()
    # By magnitude, so that a few loud bins do not decide alone.
    weights = power_masks[..., : spectra.shape[2]] / np.sqrt(power.sum(1, keepdims=True) + np.float32(1e-20))
    parts = np.concatenate([power, products.real, products.imag], axis=1)
    sums = np.einsum(
        "ctsb,ctpb->cspb", *(np.reshape(part, (segments, -1, *part.shape[1:])) for part in (weights, parts))
    )
    sums = np.add.reduceat(sums, _POSITION_EDGES[:-1], axis=3)
    totals = sums[:, :, :channels].sum(2, keepdims=True)
    # A band that is all but empty has no position.
    shares = sums / (totals + 0.05 * totals.mean(3, keepdims=True) + np.float32(1e-20))
    return shares.reshape(segments, 2, -1) / np.float32(np.sqrt(sums.shape[3]))

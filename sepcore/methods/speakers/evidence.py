"""The stage `embeddings`: how loud each stream is, and who it sounds like, as time goes on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sepcore.dsp.blocks import Array, Frames, Tape, ordered_map, read_padded, spans
from sepcore.dsp.stft import magnitude_blocks
from sepcore.methods.pretrained.weights import weights_in
from sepcore.methods.speakers.embedding import Embedder
from sepcore.methods.speakers.settings import EMBEDDING, EmbeddingSettings
from sepcore.methods.speech.shape import SPEECH_GRID, SPEECH_RATE
from sepcore.stage.task import Task, item_signal, usable_items
from sepcore.store.artefact import ArtefactReader

# Powers are kept for each step, and an embedding for each segment. That one also takes in the frames around it.
STEP_FRAMES, SEGMENT_STEPS = 4, 6
STEP_SECONDS = STEP_FRAMES * SPEECH_GRID.hop / SPEECH_RATE
_SEGMENT_FRAMES, _AROUND = STEP_FRAMES * SEGMENT_STEPS, 36
# A stream with less of the power than this says nothing of its speaker.
_FAINTEST = 1e-3
# Below 100 Hz there is more rumble than speech.
_LOWEST_BIN = 5
_RANGE_DB = 35


@dataclass(frozen=True)
class Evidence:
    """(segment, stream, dimension) `vectors`, and the (step, 3) `powers` of both streams and of the recording."""

    vectors: Array
    powers: Array

    @classmethod
    def read(cls, artefact: ArtefactReader, item: str) -> "Evidence":
        return cls(artefact.frames(item)[:], artefact.arrays(item)["powers"])

    @cached_property
    def level(self) -> float:
        """The power of loud speech, or of a share of the recording's if there is no speech."""
        voices, whole = self.powers[:, :2].sum(1), self.powers[:, 2]
        speaking = voices[voices > 0.3 * whole]
        return max(float(np.percentile(speaking, 90)) if len(speaking) else 0.0, 1e-2 * whole.mean(), 1e-300)

    @cached_property
    def weights(self) -> Array:
        """(step, stream): from 0 for silence or a mere trace of the recording, to 1 for a loud voice that is alone."""
        loudness = 1 + 10 * np.log10(self.powers[:, :2] / self.level + 1e-9) / _RANGE_DB
        shares = self.powers[:, :2] / (self.powers[:, 2:] + 1e-300)
        return loudness.clip(0, 1) * np.sqrt(shares.clip(0, 1))

    def by_segment(self, weights: Array) -> Array:
        """Sums over each segment's steps."""
        return np.add.reduceat(weights, np.arange(0, len(weights), SEGMENT_STEPS))

    def centre(self, weights: Array) -> Array:
        """The direction of the vectors under (step, stream) weights, or zero."""
        total = np.einsum("cs,csd->d", self.by_segment(weights).astype(np.float32), self.vectors)
        return total / (np.linalg.norm(total) + 1e-20)


def run(task: Task[EmbeddingSettings]) -> None:
    embedder, (streams,) = Embedder(weights_in(EMBEDDING, task.inputs["weights"])), task.readers("streams")
    with task.writing() as out:
        for item in usable_items(streams, out.items):
            magnitudes = task.counted(magnitude_blocks(item_signal(task, item), SPEECH_GRID))
            found = evidence_of(magnitudes, streams.frames(item), embedder, task.threads)
            out.add_frames(item, [found.vectors], "segment, stream, dimension", "")
            out.add_array(f"{item}/powers", found.powers, "step, stream or recording", "power")


def evidence_of(magnitudes: Iterable[Array], masks: Frames, embedder: Embedder, threads: int = 1) -> Evidence:
    """From the recording's (frame, bin) blocks, and the streams' masks."""
    tape = Tape(magnitudes)

    def blocks() -> Iterator[tuple[Array, Array]]:
        for start, stop in spans(len(masks), 20 * _SEGMENT_FRAMES):
            # Up to the end of a segment.
            ends = start - _AROUND, stop + -stop % _SEGMENT_FRAMES + _AROUND
            yield tape.read(*ends), read_padded(masks, *ends, "zero")

    vectors, powers = zip(*ordered_map(lambda block: _described(embedder, *block), blocks(), threads), strict=True)
    return Evidence(np.concatenate(vectors), np.concatenate(powers)[: -(-len(masks) // STEP_FRAMES)])


def _described(embedder: Embedder, magnitudes: Array, masks: Array) -> tuple[Array, Array]:
    peak = float(magnitudes.max()) or 1.0
    mixture = np.square(magnitudes / np.float32(peak))[:, None]
    spectrograms = np.concatenate([mixture * np.square(np.abs(masks[:, :2])), mixture], axis=1)
    powers = spectrograms[_AROUND:-_AROUND, :, _LOWEST_BIN:].sum(2, dtype=np.float64)
    totals = powers.reshape(-1, _SEGMENT_FRAMES, 3).sum(1)
    vectors = np.zeros((len(totals), 2, embedder.dimensions), np.float32)
    for segment, stream in np.argwhere(totals[:, :2] > _FAINTEST * totals[:, 2:]):
        first = segment * _SEGMENT_FRAMES
        vectors[segment, stream] = embedder.embed(spectrograms[first : first + _SEGMENT_FRAMES + 2 * _AROUND, stream])
    return vectors, peak**2 * powers.reshape(-1, STEP_FRAMES, 3).mean(1)

"""Stems that were made elsewhere, brought to the form of our own."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np

from sepcore.audio.clips import ClipReader, clip_metadata
from sepcore.audio.reading import AudioInfo
from sepcore.audio.segments import Clip
from sepcore.dsp.blocks import TINY, Array, Tape
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.methods.external.settings import GivenSettings
from sepcore.stage.task import Task
from sepcore.stage.wav import AudioWriter, writing_audio
from sepcore.store.cache import METHOD

_COMPARED_SAMPLES = 2**19
_LONGEST_DELAY_SECONDS = 1
# Tools pad or cut a few frames.
_USUAL_SHORTFALL_SECONDS = 0.25
_WHITENING = 0.7
_CLEAR_PEAK = 8


def run(task: Task[GivenSettings]) -> None:
    with writing_audio(task) as out:
        adoption = Adoption(out)
        for item, digests in task.settings.stems.items():
            adoption.add(item, task.clips[item], [task.clips[digest] if digest else None for digest in digests])
        adoption.warn_of_delays()


@dataclass
class Adoption:
    out: AudioWriter
    _audio: ClipReader = field(default_factory=lambda: ClipReader(()))
    _delays: dict[str, float] = field(default_factory=dict)

    def add(self, item: str, mixture: Clip, stems: Sequence[Clip | None]) -> None:
        """Store an item's stems at its rate, channels and length. None stands for the mixture less the others."""
        info, metadata, length, heard = self._audio.info(mixture), clip_metadata(mixture), 0, []
        tapes = {place: Tape(self._fitted(clip, info)) for place, clip in enumerate(stems) if clip}
        with ExitStack() as stack:
            files = (self.out.wav(item, place, info.rate, info.channels, metadata) for place in range(len(stems)))
            writers = list(map(stack.enter_context, files))
            for block in self._audio.blocks(mixture):
                given = {place: tape.read(length, length + len(block)) for place, tape in tapes.items()}
                total = np.sum(list(given.values()), axis=0)
                for place, writer in enumerate(writers):
                    writer.write(given[place] if place in given else block - total)
                if length < _COMPARED_SAMPLES:
                    heard.append(np.stack([total, block]))
                length += len(block)
        theirs, ours = np.concatenate(heard, axis=1)
        loudest = np.abs(ours).sum(0).argmax()
        if delay := delay_of(theirs[:, loudest], ours[:, loudest], _LONGEST_DELAY_SECONDS * info.rate):
            self._delays[item] = 1000 * delay / info.rate
        warnings = []
        if length - min(tape.length_up_to(length) for tape in tapes.values()) > _USUAL_SHORTFALL_SECONDS * info.rate:
            warnings.append(f"{METHOD}: some stems end early, and are filled with silence")
        self.out.items[item] = {"warnings": warnings}

    def warn_of_delays(self) -> None:
        if self._delays:
            usual = statistics.median_low(self._delays.values())
            how = f"delayed by {usual:.3g} ms" if usual > 0 else f"{-usual:.3g} ms early"
            for item in self._delays:
                self.out.items[item]["warnings"].append(
                    f"{METHOD}: its stems are {how}, which ruins SDR, SI-SDR and SNR; make it compensate for its delay"
                )

    def _fitted(self, clip: Clip, mixture: AudioInfo) -> Iterator[Array]:
        stem = self._audio.info(clip)
        if 1 not in (stem.channels, mixture.channels) and stem.channels != mixture.channels:
            raise SepcoreError(f"{clip.path}: has {stem.channels} channels, and its mixture {mixture.channels}")
        for block in resample(self._audio.blocks(clip), stem.rate, mixture.rate):
            yield (
                block if stem.channels == mixture.channels else block.mean(1, keepdims=True).repeat(mixture.channels, 1)
            )


def delay_of(later: Array, earlier: Array, most: int) -> int:
    """Find the delay in samples, up to `most` either way. It is zero unless another lag is clearly better."""
    size, most = 1 << (2 * len(earlier)).bit_length(), min(most, len(earlier) // 2)
    cross = np.fft.rfft(later, size) * np.fft.rfft(earlier, size).conj()
    # Flattened, or a low note would fit nearly as well a period away.
    weight = (np.abs(cross) + 1e-6 * np.abs(cross).max() + TINY) ** _WHITENING
    fit = np.abs(np.roll(np.fft.irfft(cross / weight, size), most)[: 2 * most + 1])
    best = int(fit.argmax())
    return best - most if fit[best] > max(1.1 * fit[most], _CLEAR_PEAK * np.median(fit)) else 0

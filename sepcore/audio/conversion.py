"""Decoded frames as float samples at the first frame's rate and channels, which a broadcast may change midway."""

from collections.abc import Iterator

import av

from sepcore.audio.speakers import mixing_matrix, wav_order
from sepcore.dsp.blocks import Array


class Converter:
    """Adds to `notes` where a change loses something."""

    def __init__(self, first: av.AudioFrame, notes: list[str]) -> None:
        self._rate, self._channels, self._notes = first.sample_rate, first.layout.nb_channels, notes
        self.speakers = _arrangement(first)[1]
        self._noted: set[str] = set()
        self._adapt_to(first)

    def converted(self, frame: av.AudioFrame) -> Iterator[Array]:
        if _shape(frame) != self._shape:
            yield from self.drained()
            self._adapt_to(frame)
        yield from map(self._arranged, self._resampler.resample(frame))

    def drained(self) -> Iterator[Array]:
        yield from map(self._arranged, self._resampler.resample(None))

    def _adapt_to(self, frame: av.AudioFrame) -> None:
        self._shape = _shape(frame)
        self._resampler = av.AudioResampler("flt", rate=self._rate)
        order, speakers = _arrangement(frame)
        self._count = channels = len(order)
        self._order = None if order == sorted(order) else order
        same = (channels, speakers) == (self._channels, self.speakers)
        self._matrix = None if same else mixing_matrix(channels, speakers, self._channels, self.speakers)
        if channels > self._channels:
            change = f"its channels change midway from {self._channels} to {channels}"
            self._note("channels", f"{change}, and were mixed down to {self._channels}, without any LFE channel.")
        if frame.sample_rate > self._rate:
            change = f"its rate changes midway from {self._rate} to {frame.sample_rate} Hz"
            self._note("rate", f"{change}, and was resampled to {self._rate} Hz.")

    def _note(self, topic: str, note: str) -> None:
        if topic not in self._noted:
            self._noted.add(topic)
            self._notes.append(note)

    def _arranged(self, frame: av.AudioFrame) -> Array:
        samples = frame.to_ndarray().reshape(-1, self._count)
        if self._order:
            samples = samples[:, self._order]
        return samples if self._matrix is None else samples @ self._matrix


def _shape(frame: av.AudioFrame) -> tuple[str, str, int]:
    return frame.format.name, frame.layout.name, frame.sample_rate


def _arrangement(frame: av.AudioFrame) -> tuple[list[int], int]:
    return wav_order([channel.name for channel in frame.layout.channels])

"""A sound track's frames as FFmpeg decodes them, kept in step with timestamps that have gaps and jitter."""

import errno
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from typing import Generic, TypeVar

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from sepcore.audio.container import kind_of, open_container, sound_track, video_stream_of
from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import ByteSpans

Content = TypeVar("Content")
ROUNDING = 0.002  # Matroska and FLV count milliseconds
# Jitter comes back within a few frames, and a gap does not.
_FRAMES_COMPARED = 16
_FEWEST_FRAMES_COMPARED = 4
_SHORTEST_STEP = 0.015
_MOST_DRIFT = 0.1
_LONGEST_OVERLAP = 1.0
_LONGEST_GAP = 300.0
_MOST_SILENCE_TO_SOUND = 10
_LONGEST_STILL_VIDEO = 10.0


@dataclass(slots=True)
class Timed(Generic[Content]):
    """A frame, timed in seconds. `shift` is the silence that belongs before it or, if negative, its overlap."""

    content: Content
    time: float | None
    duration: float
    shift: float = 0.0


class Timeline:
    """Decides which jumps in the timestamps are real gaps or overlaps.

    `jumps` has the place and size of each that was not believed. `end` is the latest time seen.
    """

    def __init__(self) -> None:
        self.jumps: list[tuple[float, float]] = []
        self.end = float("-inf")
        self._sound = self._silence = self._video = 0.0
        self._video_time: float | None = None

    def see_video(self, time: float) -> None:
        if self._video_time is not None and abs(time - self._video_time) <= _LONGEST_STILL_VIDEO:
            self._video += time - self._video_time
        self._video_time = time

    def believed(self, shift: float) -> float:
        """Return the shift, or 0 if it is absurd. A long gap is real only if the video plays through it."""
        position = self._sound + self._silence
        modest = shift <= _LONGEST_GAP and self._silence <= _LONGEST_GAP + _MOST_SILENCE_TO_SOUND * self._sound
        if shift < -_LONGEST_OVERLAP or not (modest or position + shift <= self._video + _LONGEST_STILL_VIDEO):
            self.jumps.append((position, shift))
            return 0.0
        if shift < 0 and self._video_time is None:
            return 0.0  # with no video to keep up with, no sound is worth dropping
        self._silence += shift
        return shift

    def aligned(self, frames: Iterable[Timed[Content]]) -> Iterator[Timed[Content]]:
        """Yield the same frames, with their shifts set."""
        behind: deque[float] = deque(maxlen=_FRAMES_COMPARED)
        settled = 0.0
        for frame, ahead in self._with_lateness(frames):
            if not behind:
                settled = ahead[0]
            elif _has_moved(ahead, behind, settled):
                shift = (min(ahead) if ahead[0] > behind[-1] or min(ahead) > settled else max(ahead)) - settled
                # What is missing is most often whole frames, whose length is known better than their time.
                whole = round(shift / frame.duration) * frame.duration
                shift = whole if abs(shift - whole) < ROUNDING else shift
                if shift * (ahead[0] - behind[-1]) >= 0 or abs(shift) > _MOST_DRIFT:
                    frame.shift, settled = self.believed(shift), settled + shift
                behind.clear()
            behind.append(ahead[0])
            self._sound += frame.duration
            yield frame

    def _with_lateness(self, frames: Iterable[Timed[Content]]) -> Iterator[tuple[Timed[Content], deque[float]]]:
        """Yield each frame, and by how much its timestamp and the next few exceed the sound before them."""
        waiting: deque[Timed[Content]] = deque()
        ahead: deque[float] = deque()
        elapsed = lateness = 0.0
        for frame in chain(frames, [None]):
            if frame is not None:
                if frame.time is not None:
                    lateness, self.end = frame.time - elapsed, max(self.end, frame.time + frame.duration)
                elapsed += frame.duration
                waiting.append(frame)
                ahead.append(lateness)
            while len(waiting) >= (1 if frame is None else _FRAMES_COMPARED):
                yield waiting.popleft(), ahead
                ahead.popleft()


def _has_moved(ahead: deque[float], behind: deque[float], settled: float) -> bool:
    """Tell whether the lateness has stepped clear of its jitter, or has crept too far from where it settled."""
    if abs(ahead[0] - behind[-1]) < _SHORTEST_STEP and abs(ahead[0] - settled) < _MOST_DRIFT:
        return False
    low, high = min(ahead), max(ahead)
    step = max(low - max(behind), min(behind) - high)
    stepped = step >= _SHORTEST_STEP and len(ahead) >= _FEWEST_FRAMES_COMPARED
    return stepped or max(low - settled, settled - high) > _MOST_DRIFT


Frame = Timed[av.AudioFrame | None]  # None stands for damaged packets


class DecodedFrames:
    """Iterates over a track's frames. `later` are the sections of a transport stream that follow `container`'s."""

    def __init__(
        self, container: InputContainer, stream: AudioStream, later: Sequence[ByteSpans], timeline: Timeline
    ) -> None:
        self._container, self._stream, self._later, self._timeline = container, stream, later, timeline
        self.damaged = 0
        self.first_packet: av.Packet | None = None

    def __iter__(self) -> Iterator[Frame]:
        yield from self._decode(self._container, self._stream)
        identity, place = self._stream.id, self._container.streams.audio.index(self._stream)
        for section in self._later:
            with ExitStack() as closing:
                try:
                    container = open_container(section, closing)
                    ids = [stream.id for stream in container.streams.audio]
                    successor = ids.index(identity) if identity in ids else min(place, len(ids) - 1)
                    stream = sound_track(container, successor + 1)
                except NoAudioError:
                    continue  # the timestamps will show it as a gap
                identity = stream.id
                yield from self._decode(container, stream)

    def _decode(self, container: InputContainer, stream: AudioStream) -> Iterator[Frame]:
        """Silence stands in for a damaged packet, so that what follows keeps its time."""
        last, lost, position = None, 0, 0
        is_flac, tick = kind_of(container) == "flac", float(stream.time_base or 0)
        is_mpeg = stream.codec_context.codec.canonical_name in ("mp1", "mp2", "mp3")
        for packet in self._packets(container, stream):
            try:
                frames = stream.decode(packet)
            except av.FFmpegError:
                lost += 1
                continue
            for frame in frames:
                if not frame.samples:
                    continue
                if is_mpeg:  # its decoder gives a frame the rate of the one before
                    frame.sample_rate = stream.codec_context.sample_rate
                if last is None:
                    position = frame.pts or 0
                elif is_flac and frame.pts is not None:
                    # FLAC's parser drops bad frames with no error, but good ones state their position.
                    lost = max(frame.pts - position, 0) // last.samples
                # Packets lost just before the decoder is drained are a cut, not damage.
                if lost and last is not None and packet is not None:
                    self.damaged += lost
                    position += lost * last.samples
                    yield Timed(None, None, lost * last.samples / last.sample_rate)
                last, lost, position = frame, 0, position + frame.samples
                yield Timed(frame, None if frame.pts is None else frame.pts * tick, frame.samples / frame.sample_rate)

    def _packets(self, container: InputContainer, stream: AudioStream) -> Iterator[av.Packet | None]:
        """Yield the track's packets, and then None, which drains the decoder."""
        video = video_stream_of(container)
        try:
            for packet in container.demux([stream, video] if video else [stream]):
                if not packet.size:
                    continue
                if packet.stream.index == stream.index:
                    if self.first_packet is None:
                        self.first_packet = packet
                    yield packet
                elif packet.pts is not None and packet.time_base:
                    self._timeline.see_video(float(packet.pts * packet.time_base))
        except av.FFmpegError as error:
            # The file breaks off here. Some demuxers call that an I/O error; a real one never reaches them.
            if not isinstance(error, av.InvalidDataError | av.EOFError) and error.errno != errno.EIO:
                raise
        except IndexError:
            pass  # PyAV, at the end of a file in which a new stream turned up
        yield None

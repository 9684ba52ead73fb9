"""A sound track's frames as FFmpeg decodes them, through damage and through a change of the track's id."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import ExitStack

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from sepcore.audio.container import kind_of, open_container, picture_of, sound_track
from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import Excerpt
from sepcore.audio.timeline import Timed, Timeline

Frame = Timed[av.AudioFrame | None]  # None stands for damaged packets


class Frames:
    """`later` are the sections of a transport stream that follow `container`'s."""

    def __init__(
        self, container: InputContainer, stream: AudioStream, later: Sequence[Excerpt], timeline: Timeline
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
        """The last is None, which drains the decoder."""
        picture = picture_of(container)
        try:
            for packet in container.demux([stream, picture] if picture else [stream]):
                if not packet.size:
                    continue
                if packet.stream.index == stream.index:
                    if self.first_packet is None:
                        self.first_packet = packet
                    yield packet
                elif packet.pts is not None and packet.time_base:
                    self._timeline.see_picture(float(packet.pts * packet.time_base))
        except av.FFmpegError as error:
            # The file breaks off here. Some demuxers call that an I/O error; a real one never reaches them.
            if not isinstance(error, av.InvalidDataError | av.EOFError) and error.errno != errno.EIO:
                raise
        except IndexError:
            pass  # PyAV, at the end of a file in which a new stream turned up
        yield None

"""A video's picture, copied packet by packet beside a new sound."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import chain

import av
from av.container import InputContainer, OutputContainer
from av.video.stream import VideoStream

from sepcore.audio.container import kind_of, open_container, picture_of
from sepcore.audio.disk import Disk, Excerpt
from sepcore.audio.ffmpeg import AvDecoder
from sepcore.audio.headers import read_header
from sepcore.audio.segments import Clip


def add_picture(container: OutputContainer, picture: VideoStream) -> VideoStream:
    # Opaque, or PyAV would look for an encoder, though nothing is encoded.
    stream = container.add_stream_from_template(picture, opaque=True)
    stream.metadata.update({key: text for key, text in picture.metadata.items() if key in ("language", "title")})
    if picture.sample_aspect_ratio:
        stream.codec_context.sample_aspect_ratio = picture.sample_aspect_ratio
    # Apple's players know HEVC only by this tag.
    if container.format.name in ("mov", "mp4"):
        with suppress(UnicodeDecodeError):
            if picture.codec_context.codec_tag == "hvc1":
                stream.codec_context.codec_tag = "hvc1"
    return stream


class PictureCopy:
    """The new sound belongs at the time `start`, after `lead` seconds of silence.

    A segment's picture begins at the key frame before it. MP4 can hide what comes too early; others show it.
    """

    def __init__(self, clip: Clip, target: OutputContainer, closing: ExitStack) -> None:
        disk = Disk(closing.enter_context(open(clip.path, "rb", buffering=0)))  # noqa: SIM115
        closing.callback(disk.check)  # FFmpeg takes a failed read for the end of the picture.
        file = Excerpt(disk, [(0, os.path.getsize(clip.path))])
        sound = AvDecoder(file, read_header(file), clip.track, closing)
        source = open_container(file, closing)
        picture = picture_of(source)
        assert picture
        self._target, self._stream = target, add_picture(target, picture)
        self._packets = _packets(source, picture)
        self._shift = self.lead = 0.0
        self.start = sound.origin + clip.start / sound.rate
        self._stop = float("inf") if clip.stop is None else sound.origin + clip.stop / sound.rate
        if clip.start:
            key_time = self._skip_to(self.start)
            self._shift = self.start if kind_of(source) == "mov" else min(key_time, self.start)
            # Where no delay is recorded, the sound is that much late, as the recording's is.
            self.start, self.lead = sound.lag, self.start - self._shift - sound.lag
        self._next = next(self._packets, None)

    def copy_until(self, time: float) -> None:
        """Keeps the two streams side by side in the file."""
        while (packet := self._next) is not None and _time(packet) < min(time + self._shift, self._stop):
            ticks = round(self._shift / (packet.time_base or 1))
            packet.pts = None if packet.pts is None else packet.pts - ticks
            packet.dts = None if packet.dts is None else packet.dts - ticks
            packet.stream = self._stream
            self._target.mux(packet)
            self._next = next(self._packets, None)

    def _skip_to(self, time: float) -> float:
        """Returns the time of the key frame that the copy now starts with."""
        held: list[av.Packet] = []
        for packet in self._packets:
            if packet.is_keyframe and _time(packet, shown=True) <= time:
                held.clear()
            held.append(packet)
            if _time(packet) > time:
                break
        self._packets = chain(held, self._packets)
        return max(_time(held[0], shown=True), 0) if held else time


def _packets(source: InputContainer, picture: VideoStream) -> Iterator[av.Packet]:
    # As for the sound, a file that breaks off gives what it has. PyAV's IndexError is for a stream that joins late.
    with suppress(av.InvalidDataError, av.EOFError, IndexError):
        yield from (packet for packet in source.demux(picture) if packet.size)


def _time(packet: av.Packet, shown: bool = False) -> float:
    """When it is decoded, or else shown. Containers leave out one or the other."""
    stamps = (packet.pts, packet.dts) if shown else (packet.dts, packet.pts)
    return next((float(own * (packet.time_base or 0)) for own in stamps if own is not None), float("-inf"))

"""A video's video, copied packet by packet beside a new sound."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from fractions import Fraction
from itertools import takewhile
from pathlib import Path

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer
from av.video.stream import VideoStream

from sepcore.audio.container import kind_of, open_container, sound_track, video_stream_of
from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import ByteSpans, Disk
from sepcore.audio.ffmpeg import AvDecoder
from sepcore.audio.headers import read_header
from sepcore.audio.joins import transport_sections
from sepcore.audio.kinds import MATROSKA_FAMILY, MP4_FAMILY, Form
from sepcore.audio.reading import BLOCK_SAMPLES
from sepcore.audio.segments import Clip
from sepcore.video.boxes import Edit
from sepcore.video.likeness import carried_tags, losses, require_same_video
from sepcore.video.matroska import room_for, set_video_element, video_element
from sepcore.video.movie import Movie
from sepcore.video.packets import (
    Join,
    VideoError,
    find_joins,
    from_key_frame,
    move,
    needed_until,
    on_one_clock,
    packets_of,
    streamed_packets,
    time_of,
)

# Without this, FFmpeg refuses a codec tag that it does not list, and leaves out 360°, 3D and Dolby Vision.
VIDEO_OPTIONS = {"strict": "unofficial"}
# Files of these kinds can be joined end to end.
_STREAMED = ("mpeg", "mpegts", "flv")
# Seconds: less than any frame, and more than the rounding of a time.
_INSTANT = 1e-6
_NOTICEABLE = 0.25


def add_video(container: OutputContainer, video: VideoStream, keeps_tag: bool) -> VideoStream:
    """Add a stream like the recording's video stream, for its packets to be copied into."""
    # Opaque, or PyAV would look for an encoder, though nothing is encoded.
    stream = container.add_stream_from_template(video, opaque=True)
    stream.disposition = video.disposition
    if video.sample_aspect_ratio:
        stream.codec_context.sample_aspect_ratio = video.sample_aspect_ratio
    if video.average_rate:
        stream.codec_context.framerate = video.average_rate
        if container.format.name == "avi" != video.container.format.name:  # It has a frame for each tick.
            stream.time_base = 1 / video.average_rate
    if keeps_tag:  # For many codecs, only the tag tells the pixel format.
        stream.codec_context.codec_tag = video.codec_context.codec_tag
    return stream


class VideoCopy:
    """Copies a recording's video stream into a stem.

    The new sound belongs at the time `start`, after `lead` seconds of silence.
    `pauses` has the time within that sound, and the length, of each further silence.
    A segment's video begins at the key frame before it. MP4 can hide what comes too early; others show it.
    """

    def __init__(self, clip: Clip, form: Form, closing: ExitStack) -> None:
        self._disk = Disk(closing.enter_context(open(clip.path, "rb", buffering=0)))  # noqa: SIM115
        closing.callback(self._disk.check)  # FFmpeg takes a failed read for the end of the video.
        self._file = file = ByteSpans(self._disk, [(0, os.path.getsize(clip.path))])
        self._clip, self._form = clip, form
        sound = AvDecoder(file, read_header(file), clip.track, closing)
        self._source = open_container(file, closing)
        video = video_stream_of(self._source)
        assert video
        self._video, self._sound = video, sound_track(self._source, clip.track)
        is_movie = form.container in MP4_FAMILY and kind_of(self._source) == "mov"
        self._movie = Movie(file, video.id, self._sound.id) if is_movie else None
        self._edits = self._movie.edits if self._movie else []
        self._place = self._source.streams.video.index(video)
        is_matroska = form.container in MATROSKA_FAMILY and kind_of(self._source) == "matroska"
        self._video_element = video_element(file, self._place) if is_matroska else b""
        self._notes: list[str] = []

        packets, joins = self._all_packets(sound, closing)
        start = sound.origin + clip.start / sound.rate
        stop = math.inf if clip.stop is None else sound.origin + clip.stop / sound.rate
        self.pauses = [(join.time - start, join.silence) for join in joins if start < join.time < stop]
        start += sum(join.silence for join in joins if join.time <= start)
        stop += sum(join.silence for join in joins if join.time < stop)

        # The recording's time at which the stem begins, and how far the packets move back.
        self._origin = self._shift = 0.0
        if self._movie and (self._edits or clip.is_segment):
            self._origin = start if clip.start else 0.0
            packets = self._edited(packets, stop, closing)
        elif clip.is_segment:
            packets = self._cut(packets, start, stop)
        # Where no delay is recorded, the sound is that much late, as the recording's is.
        self.start, self.lead = (sound.lag, start - self._origin - sound.lag) if clip.start else (start, 0.0)
        self._packets, self._next = packets, next(packets, None)
        self._key_frame: av.Packet | None = None

    def _all_packets(self, sound: AvDecoder, closing: ExitStack) -> tuple[Iterator[av.Packet], list[Join]]:
        def sound_jumps() -> list[tuple[float, float]]:
            for _ in sound.blocks(BLOCK_SAMPLES):
                pass
            return sound.jumps

        if kind_of(self._source) in _STREAMED:
            joins = find_joins(streamed_packets(self._file), sound_jumps)
            return on_one_clock(streamed_packets(self._file), joins), joins
        # The edit list is copied, so FFmpeg must not apply it too.
        source = open_container(self._file, closing, ignore_editlist="1") if self._edits else self._source
        return packets_of(source, source.streams.video[self._place]), []

    def _edited(self, packets: Iterator[av.Packet], stop: float, closing: ExitStack) -> Iterator[av.Packet]:
        """Return the packets that an edit list needs to show the recording, or the segment."""
        tick = self._video.time_base or Fraction(1)
        if not self._edits:
            first = (self._video.start_time or 0) * tick
            # A movie in fragments need not state its length.
            source = open_container(self._file, closing)
            seen = needed_until(packets_of(source, source.streams.video[self._place]), stop)
            end = max(((packet.pts or 0) + (packet.duration or 1) for packet in seen), default=0) * tick
            self._edits = [Edit(first, end - first, first)]
        if not self._clip.is_segment:
            return self._from_zero(packets)
        window = _exact(self._origin), _exact(stop) if stop < math.inf else None
        self._edits = [cut for edit in self._edits if (cut := edit.within(*window)).length > 0]
        if not self._edits:
            return iter(())
        first = round(min(edit.media for edit in self._edits) / tick) * tick
        last = max(edit.media_end for edit in self._edits)
        held, packets = from_key_frame(packets, float(first) + _INSTANT)
        # FFmpeg's reader would skip the frame that is on show at the start, and play the others too early.
        earlier = [packet for packet in held if packet.pts is not None and packet.pts * tick <= first]
        if earlier:
            max(earlier, key=lambda packet: packet.pts or 0).pts = int(first / tick)
        return self._from_zero(_lasting_until(needed_until(packets, float(last) - _INSTANT), last))

    def _from_zero(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        """A track's own time starts with its first packet."""
        for number, packet in enumerate(packets):
            if not number:
                first = (packet.dts or 0) * (packet.time_base or Fraction(0))
                self._shift = float(first)
                self._edits = [edit._replace(media=edit.media - first) for edit in self._edits]
            yield packet

    def _cut(self, packets: Iterator[av.Packet], start: float, stop: float) -> Iterator[av.Packet]:
        """Every packet is shown here, so the video ends where it would need one from after the segment."""
        key_time = -math.inf
        if self._clip.start:
            held, packets = from_key_frame(packets, start + _INSTANT)
            key_time = time_of(held[0], shown=True) if held else start
            self._origin = self._shift = min(max(key_time, 0), start)

        def shown() -> Iterator[av.Packet]:
            # What comes before the key frame in time, but after it in the file, is predicted from earlier frames.
            for packet in packets:
                if packet.pts is not None and time_of(packet, shown=True) < key_time:
                    continue
                if time_of(packet, shown=True) >= stop - _INSTANT:
                    decoded = takewhile(lambda later: time_of(later) < stop, packets)
                    near = (time_of(later, shown=True) for later in decoded)
                    if (lost := stop - min(near, default=stop)) > _NOTICEABLE:
                        self._notes.append(
                            f"the video of this segment ends {lost:.1f} s early, since its last frames need later "
                            f"ones, which {self._form.suffix} cannot hide"
                        )
                    return
                yield packet

        return shown()

    def add_to(self, target: OutputContainer) -> None:
        self._target, self._stream = target, add_video(target, self._video, self._form.keeps_tag)
        target.metadata.update(self._tags(self._source.metadata))
        self._stream.metadata.update(self._tags(self._video.metadata))
        self._name = self._stream.metadata.get("title", "")
        if self._video_element:
            self._stream.metadata.pop("alpha_mode", None)  # It is in the element, and would become a tag too.
            self._stream.metadata["title"] = self._name + room_for(self._video_element)
        if not self._clip.is_segment:
            target.set_chapters(self._source.chapters())

    def describe(self, sound: AudioStream) -> None:
        sound.metadata.update(self._tags(self._sound.metadata))

    def _tags(self, tags: dict[str, str]) -> dict[str, str]:
        # A movie's timecode is a track, which is copied. As a tag, it would be wrong for a later segment.
        skips_timecode = self._origin or (self._movie and self._movie.timecode)
        return {
            key: text for key, text in carried_tags(tags).items() if not skips_timecode or key.lower() != "timecode"
        }

    def copy_until(self, time: float) -> None:
        """Copy the packets up to the sound's `time`, which keeps the two streams side by side in the file."""
        ahead = float(self._edits[0].media - self._edits[0].start) if self._edits else 0.0
        while (packet := self._next) is not None and time_of(packet) < time + self._shift + ahead:
            if packet.is_discard and not self._movie:
                raise VideoError("an edit list hides some of its video, which this container cannot do")
            move(packet, -self._shift)
            if self._key_frame is None and packet.is_keyframe:
                self._key_frame = _copy_of(packet)
            packet.stream = self._stream
            self._target.mux(packet)
            self._next = next(self._packets, None)

    def finish(self, path: Path) -> list[str]:
        """Complete and check the stem once it is closed. Return what the user should know."""
        if self._movie:
            self._movie.pass_on(path, self._edits, _exact(self._origin))
        if self._video_element:
            set_video_element(path, self._video_element, self._name)
        with ExitStack() as closing:
            disk = Disk(closing.enter_context(path.open("rb", buffering=0)))
            closing.callback(disk.check)
            options = {"ignore_editlist": "1"} if self._movie else {}
            stem = open_container(ByteSpans(disk, [(0, path.stat().st_size)]), closing, **options)
            lost = require_same_video(self._video, self._key_frame, stem) if self._key_frame is not None else []
            source = self._source
            if len(sections := transport_sections(self._file, with_video=True)) > 1:
                with suppress(NoAudioError):  # The tracks of later sections only follow on from those of the first.
                    source = open_container(sections[0], closing)
            lost += losses(source, [self._video, self._sound], stem)
        return [*self._notes, f"its stems do not keep {', '.join(lost)}"] if lost else self._notes


def _exact(seconds: float) -> Fraction:
    return Fraction(seconds).limit_denominator(10**7)


def _copy_of(packet: av.Packet) -> av.Packet:
    copy = av.Packet(packet.size)  # with the padding that a decoder needs
    copy.update(bytes(packet))
    copy.is_keyframe = True
    for side_data in packet.iter_sidedata():
        copy.set_sidedata(side_data)
    return copy


def _lasting_until(packets: Iterator[av.Packet], end: Fraction) -> Iterator[av.Packet]:
    """A track ends with its last packet in the order of decoding, which is too soon if frames are reordered."""
    packet = next(packets, None)
    while packet is not None:
        following = next(packets, None)
        if following is None and packet.dts is not None and packet.time_base:
            packet.duration = max(packet.duration or 0, math.ceil(end / packet.time_base) - packet.dts)
        yield packet
        packet = following

"""Decoding through PyAV (FFmpeg): compressed audio, and the sound track of a video."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain

import av
import numpy as np

from sepcore.audio.container import kind_of, open_container, sound_track, video_stream_of
from sepcore.audio.decoder import Decoder, NoAudioError, overrun_note, speaker_mask, speaker_names
from sepcore.audio.disk import ByteSpans
from sepcore.audio.headers import Header, mp3_records_length
from sepcore.audio.joins import transport_sections
from sepcore.audio.timeline import ROUNDING, DecodedFrames, Frame, Timeline
from sepcore.dsp.blocks import Array
from sepcore.times import parse_seconds

_RECORDS_NO_DELAY = {"aac", "ac3", "avi", "eac3", "flv", "mp3", "mpeg", "mpegts", "wav"}
# Samples of delay from the usual encoder of each codec, for the containers above.
_USUAL_DELAY = {"aac": 1024, "ac3": 256, "eac3": 256, "adpcm_g722": 22, "mp2": 481, "mp3": 1105}
_RECORDS_LENGTH = {"ape", "caf", "flac", "matroska", "mov", "tta", "wv"}
# In other files with no video, FFmpeg makes the timestamps up, or they are too rough to show a gap.
_RECORDS_TIME = {"flv", "matroska", "mov", "mpeg", "mpegts"}
_MP2_FRAME = re.compile(rb"\xff[\xf4\xf5\xfc\xfd]")
_LONGEST_PADDING = 4096
# A container's length may count the codec's delay and padding, and is often rounded.
_SLACK_SECONDS = 0.05


class AvDecoder(Decoder):
    """A sound track on the time of its video, with the codec's delay and padding removed.

    `origin` is the timestamp of its first sample, in seconds. `lag` is the delay that the file does not record.
    """

    def __init__(self, file: ByteSpans, header: Header, track: int | None, closing: ExitStack) -> None:
        super().__init__()
        self._overrun = header.overrun
        with _decoding():
            first = self._open_first_sound(file, track, closing)
        streams = self._container.streams.audio
        self.track, self.tracks = streams.index(self._stream) + 1, len(streams)
        # Only a decoded frame is sure of its rate and channels: HE-AAC's header states half of each.
        self._converter = Converter(first)
        self.rate, self.channels = first.sample_rate, first.layout.nb_channels
        self.speakers = header.speakers or self._converter.speakers

        video = video_stream_of(self._container)
        self._is_timed = self._kind in _RECORDS_TIME or video is not None or header.timed_ogg
        self._delay, self._lead = self._unrecorded_delay(first), 0
        self._start_with(float((video.start_time or 0) * (video.time_base or 0)) if video else None)

        self.lag = self._delay / self.rate
        self.origin = self._start + self.lag - self._lead / self.rate

        stated = self._stated_frames()
        self.frames = stated + self._lead if stated else self._guessed_frames(file.size)
        if self._kind in _RECORDS_LENGTH or (self._kind == "mp3" and mp3_records_length(file)):
            self.promised = stated and self.frames
        self.promised = header.frames or round((header.seconds or 0) * self.rate) or self.promised
        self.slack = self._delay + (1152 if self._kind == "mp3" else 0)  # encoders differ by a frame
        if self._kind in ("asf", "caf", "matroska", "mov"):
            self.slack += round(_SLACK_SECONDS * self.rate) + 2048

    def blocks(self, size: int) -> Iterator[Array]:
        position = count = 0
        held: list[Array] = []
        with _decoding():
            for piece in self._samples(size):
                held.append(piece)
                count += len(piece)
                # What may turn out to be padding is held back until the end is known.
                while count >= size + _LONGEST_PADDING:
                    joined = held[0] if len(held) == 1 else np.concatenate(held)
                    yield joined[:size]
                    held, count, position = [joined[size:]], count - size, position + size
        padding = position + count - self.frames
        # After a late start, both the start and the length are rounded down, and a cut could lose real sound.
        if self._kind == "mov" and self.promised and not self._lead and 0 < padding < _LONGEST_PADDING:
            count -= padding
        if held:
            yield np.concatenate(held)[:count]
        self._conclude(position + count)

    @property
    def jumps(self) -> list[tuple[float, float]]:
        """The time and size of each jump in the timestamps that the sound ran on through, once it is read."""
        return [(self._start + position, seconds) for position, seconds in self._timeline.jumps]

    def _open_first_sound(self, file: ByteSpans, track: int | None, closing: ExitStack) -> av.AudioFrame:
        options = {}
        if self._overrun:
            file, options = ByteSpans(file, [(0, self._overrun.span[1])]), {"ignore_length": "1"}
        sections = transport_sections(file)
        causes = []
        for place, section in enumerate(sections):
            try:
                self._container = open_container(section, closing, **options)
                self._share_of_file = section.size / file.size
                return self._first_frame(track, sections[place + 1 :])
            except NoAudioError as error:
                causes.append(error)
        raise causes[0]

    def _first_frame(self, track: int | None, later: list[ByteSpans]) -> av.AudioFrame:
        self._stream, self._kind = sound_track(self._container, track), kind_of(self._container)
        self.codec = self._stream.codec_context.codec.canonical_name
        # FFmpeg's WMA encoder delays by one frame, but its decoder drops two, as Microsoft's encoder needs.
        self._ffmpeg_wma = self.codec in ("wmav1", "wmav2") and "Lavf" in self._container.metadata.get("encoder", "")
        if self._ffmpeg_wma:
            self._stream.codec_context.options = {"flags2": "+skip_manual"}
        self._timeline = Timeline()
        self._source = DecodedFrames(self._container, self._stream, later, self._timeline)
        decoded = iter(self._source)
        first = next(decoded, None)
        if first is None or first.content is None:
            raise NoAudioError("it holds no samples")
        # FFmpeg may call any MPEG audio MP3, since one decoder plays all layers.
        if self.codec == "mp3" and _MP2_FRAME.match(bytes(self._source.first_packet or b"")):
            self.codec = "mp2"
        self._start = first.time = first.time or 0.0
        self._decoded: Iterable[Frame] = chain([first], decoded)
        return first.content

    def _unrecorded_delay(self, first: av.AudioFrame) -> int:
        """Return the delay that FFmpeg leaves in, because the container does not record it."""
        if self._ffmpeg_wma:
            return first.samples
        packet = self._source.first_packet
        from_lame_tag = self._kind == "mp3" and self._stream.start_time
        # With an edit list, an MP4's priming lies before time zero. Fragmented ones often have none.
        no_edit_list = self._kind == "mov" and packet is not None and packet.pts == first.pts == 0
        if no_edit_list or (self._kind in _RECORDS_NO_DELAY and not from_lame_tag):
            return _USUAL_DELAY.get(self.codec, 0)
        return 0

    def _start_with(self, video_start: float | None) -> None:
        """Set the silence that leads up to a late sound. Of an early one, only the codec's delay is dropped."""
        usual = _USUAL_DELAY.get(self.codec, 0)
        early = (video_start or 0) - self._start
        if self._kind == "matroska":
            # The delay lies before the video or, with older versions of FFmpeg, before time zero.
            is_usual = any(abs(seconds - usual / self.rate) < ROUNDING for seconds in (early, -self._start))
            self._delay = usual if is_usual else max(round(-self._start * self.rate), 0)
        # These start every track at zero, whatever its delay.
        if video_start is None or (early == 0 and self._kind in ("asf", "avi", "mov")):
            return
        if (late := self._delay / self.rate - early) > ROUNDING:
            self._lead = round(self._timeline.believed(late) * self.rate)

    def _stated_frames(self) -> int | None:
        """Return the length of this track, as opposed to that of a video beside it."""
        stream, container = self._stream, self._container
        if self._share_of_file < 1 or self._overrun:
            return None
        if gapless := re.match(r"\s*(?:\w+ ){3}([0-9A-Fa-f]{16})", container.metadata.get("iTunSMPB", "")):
            return int(gapless[1], 16)
        if stream.duration and stream.time_base:
            return round(stream.duration * stream.time_base * self.rate)
        seconds = parse_seconds(stream.metadata.get("DURATION", ""))
        if seconds is None and container.duration and len(container.streams) == 1:
            seconds = container.duration / av.time_base
        if seconds is None:
            return None
        return max(round((seconds - self._start) * self.rate), 0)

    def _guessed_frames(self, size: int) -> int:
        duration = self._container.duration
        if duration and duration > 0 and not self._overrun:
            return max(round(duration * self.rate / av.time_base / self._share_of_file), 1)
        return max(8 * size * self.rate // (self._stream.codec_context.bit_rate or 128_000), 1)

    def _samples(self, size: int) -> Iterator[Array]:
        yield from self._silence(self._lead, size)
        skip = self._delay
        for frame in chain(self._timeline.aligned(self._decoded) if self._is_timed else self._decoded, [None]):
            if frame is None:
                pieces = self._converter.converted(None)
            elif frame.content is None:
                pieces = self._silence(round(frame.duration * self.rate), size)
            else:
                pieces = self._converter.converted(frame.content)
            if frame and (shift := round(frame.shift * self.rate)):
                pieces, skip = chain(self._silence(shift, size), pieces), skip + max(-shift, 0)
            for piece in pieces:
                yield piece[skip:]
                skip = max(skip - len(piece), 0)

    def _silence(self, frames: int, size: int) -> Iterator[Array]:
        for start in range(0, frames, size):
            yield np.zeros((min(size, frames - start), self.channels), np.float32)

    def _conclude(self, frames: int) -> None:
        self.damaged = self._source.damaged
        self.notes += self._converter.notes.values()
        # A recorded length counts any jump, so timestamps that reach it show that nothing is missing.
        reached = (self._timeline.end - self._start) * self.rate + self._lead
        if self.promised and reached >= self.promised - self.slack:
            self.promised = None
        if self._overrun and self._overrun.stated is not None:
            start, stop = self._overrun.span
            self.notes.append(overrun_note(frames * self._overrun.stated // (stop - start), frames, self.rate))
        if jumps := self._timeline.jumps:
            position, seconds = jumps[0]
            others = f", and {len(jumps) - 1} more times" if len(jumps) > 1 else ""
            self.notes.append(
                f"its timestamps jump {'ahead' if seconds > 0 else 'back'} by {abs(seconds):.1f} s at {position:.2f} s"
                f"{others}. That is not taken for real time: the sound runs on, and may be out of step with a video."
            )


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise NoAudioError(f"decoding failed ({error.strerror})") from error


class Converter:
    """Brings frames to the rate and channels of the first, in WAV's order. `notes` say where that loses something."""

    def __init__(self, first: av.AudioFrame) -> None:
        self._rate, self._channels = first.sample_rate, first.layout.nb_channels
        names = [channel.name for channel in first.layout.channels]
        self.speakers = speaker_mask(names)
        in_order = speaker_names(self._channels, self.speakers)
        self._layout = "+".join(in_order) if set(in_order) == set(names) else first.layout
        self.notes: dict[str, str] = {}
        self._adapt_to(first)

    def converted(self, frame: av.AudioFrame | None) -> Iterator[Array]:
        """Yield the samples that are ready. None stands for the end."""
        if frame is not None and _shape(frame) != self._shape:
            yield from self.converted(None)
            self._adapt_to(frame)
        for converted in self._resampler.resample(frame):
            yield converted.to_ndarray().reshape(-1, self._channels)

    def _adapt_to(self, frame: av.AudioFrame) -> None:
        self._shape = _shape(frame)
        self._resampler = av.AudioResampler("flt", self._layout, self._rate)
        if frame.layout.nb_channels > self._channels:
            change = f"its channels change midway from {self._channels} to {frame.layout.nb_channels}"
            note = f"{change}, and were mixed down to {self._channels}, without any LFE channel."
            self.notes.setdefault("channels", note)
        if frame.sample_rate > self._rate:
            change = f"its rate changes midway from {self._rate} to {frame.sample_rate} Hz"
            self.notes.setdefault("rate", f"{change}, and was resampled to {self._rate} Hz.")


def _shape(frame: av.AudioFrame) -> tuple[str, str, int]:
    return frame.format.name, frame.layout.name, frame.sample_rate

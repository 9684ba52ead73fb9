"""Opening a file with PyAV (FFmpeg), and finding its sound, its video and its tags."""

from contextlib import ExitStack
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from sepcore.audio.decoder import NoAudioError, require_track
from sepcore.audio.disk import ByteSpans

# Only containers that hold their own audio, and no protocol: a playlist cannot send FFmpeg elsewhere.
_CONTAINERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,loas,matroska,mov,mp3,mpeg,mpegts,mxf,"
    "nistsphere,ogg,tta,voc,w64,wav,wv"
)
_LOCAL_ONLY = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# A tag that is not UTF-8 must not stop the file from opening. PyAV 19 always does this, and has no such argument.
_ANY_TAGS: dict[str, Any] = {"metadata_errors": "surrogateescape"} if int(av.__version__.split(".")[0]) < 19 else {}


def open_container(file: ByteSpans, closing: ExitStack, **options: str) -> InputContainer:
    """Open a file with FFmpeg's `options`, until `closing` ends."""
    source: Any = file.anew()
    try:
        container = av.open(source, "r", container_options=_LOCAL_ONLY | options, **_ANY_TAGS)
    except (av.FFmpegError, OSError) as error:
        raise NoAudioError("its header is missing, broken or of no known audio format") from error
    return closing.enter_context(container)


def kind_of(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


def sound_track(container: InputContainer, track: int | None) -> AudioStream:
    """Return the given track, counted from 1, or else the default one, or the first that can be decoded."""
    streams = container.streams.audio
    if not streams:
        raise NoAudioError("it has no sound track")
    require_track(track, len(streams))
    usable = [stream for stream in (streams if track is None else [streams[track - 1]]) if stream.codec_context]
    if not usable:
        raise NoAudioError("there is no decoder for its encoding")
    # A broadcast may list a track that it does not carry, which then has no rate.
    return min(usable, key=lambda s: (not s.codec_context.sample_rate, not s.disposition & Disposition.default))


def video_stream_of(container: InputContainer) -> VideoStream | None:
    """Return the first video stream that is not cover art."""
    moving = (stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic)
    return next((stream for stream in moving if stream.start_time is not None), None)


def container_tags(file: ByteSpans, track: int | None) -> dict[str, str]:
    """Return a file's tags under FFmpeg's names, or none if FFmpeg cannot open it."""
    with ExitStack() as closing:
        try:
            container = open_container(file, closing)
            # Ogg keeps the file's tags in its stream. Elsewhere, a stream's title is only the track's name.
            return container.metadata | (sound_track(container, track).metadata if kind_of(container) == "ogg" else {})
        except NoAudioError:
            return {}

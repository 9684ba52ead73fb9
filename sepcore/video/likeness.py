"""How a video's stem differs from its recording. Only reading it back shows what a muxer has kept."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

import av
import numpy as np
from av.container import InputContainer
from av.stream import Stream
from av.video.stream import VideoStream

from sepcore.audio.metadata import clean_text
from sepcore.video.packets import VideoError, packets_of

# Tags that describe the file's encoding or its level, and would be false of a stem.
_OF_THE_ENCODING = re.compile(
    r"encoder|software|vendor_id|major_brand|minor_version|compatible_brands|duration|bps|number_of_\w+|_statistics_\w+"
    r"|itunsmpb|itunnorm|replaygain_\w+|r128_\w+|\w*uid|\w+_umid|operational_pattern_ul|(toolkit|product)_version\w*"
    r"|company_name|product_name|application_platform|wmfsdk\w+|isvbr|deviceconformancetemplate"
    r"|filesize|datasize|(audio|video)size|last\w*timestamp|lastkeyframelocation|has[a-z]+|canseektoend",
    re.IGNORECASE,
)
# Every track has these, whether or not anyone chose them.
_SAY_NOTHING = ("handler_name",)
_TRACKS = {"audio": "other sound track", "video": "other video", "subtitle": "subtitle track"}
# By FFmpeg's names for a frame's side data.
_SHOWN_BY = {
    "DISPLAYMATRIX": "the video's rotation",
    "STEREO3D": "the 3D layout",
    "SPHERICAL": "the 360° projection",
    "MASTERING_DISPLAY_METADATA": "the HDR mastering display",
    "CONTENT_LIGHT_LEVEL": "the HDR light level",
    "ICC_PROFILE": "the colour profile",
}


def carried_tags(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that are true of a stem too."""
    # Matroska may add a language to a tag's name.
    keys = (key for key in tags if not _OF_THE_ENCODING.fullmatch(re.sub(r"-[a-z]{3}$", "", key)))
    return {clean_text(key): text for key in keys if (text := clean_text(tags[key]))}


def losses(source: InputContainer, copied: Sequence[Stream], stem: InputContainer) -> list[str]:
    """List the tags, tracks and chapters that the stem lacks. `copied` are the streams that it was made from."""
    kept = {key.lower() for key in chain(stem.metadata, *(stream.metadata for stream in stem.streams))}
    tags = {
        key.lower()
        for metadata in (source.metadata, *(stream.metadata for stream in copied))
        for key, text in carried_tags(metadata).items()
        if key.lower() not in (*kept, *_SAY_NOTHING) and (key, text) != ("language", "und")
    }
    lost = [f"the {'tags' if len(tags) > 1 else 'tag'} {', '.join(sorted(tags))}"] if tags else []
    missing = _tracks(source) - _tracks(stem)
    if source.chapters() and not stem.chapters():
        lost.append("the chapters")
        if "mov" in source.format.name:  # They are a track there.
            missing["data"] -= 1
    for kind, count in sorted((+missing).items()):
        name = _TRACKS.get(kind, "attachment" if kind == "attachment" else "data track")
        is_the_video = kind == "video" and not stem.streams.video
        lost.append("the video" if is_the_video else f"{count} {name}{'s' if count > 1 else ''}")
    return lost


def _tracks(container: InputContainer) -> Counter[str]:
    return Counter(stream.type for stream in container.streams)


def require_same_video(video: VideoStream, key_frame: av.Packet, stem: InputContainer) -> list[str]:
    """Refuse a stem whose first key frame decodes otherwise. Return what it no longer says about how to show it."""
    if (original := _decoded(video, key_frame)) is None:
        return []
    copy, frame = next(iter(stem.streams.video), None), None
    if copy and copy.codec_context:
        frame = _decoded(copy, next((packet for packet in packets_of(stem, copy) if packet.is_keyframe), None))
    if copy is None or frame is None or not _look_the_same(original, frame):
        raise VideoError(f"its video ({video.codec_context.name}) would not decode as it does now")
    lost = [_SHOWN_BY[name] for name in sorted(_side_data(original) - _side_data(frame)) if name in _SHOWN_BY]
    stretched = abs(float(video.sample_aspect_ratio or 1) / float(copy.sample_aspect_ratio or 1) - 1) > 0.01
    return [*lost, "the video's aspect ratio"] if stretched else lost


def _decoded(video: VideoStream, packet: av.Packet | None) -> av.VideoFrame | None:
    with suppress(av.FFmpegError):
        return next(iter(video.codec_context.decode(packet) or video.codec_context.decode(None)), None)
    return None


def _look_the_same(first: av.VideoFrame, second: av.VideoFrame) -> bool:
    if (first.format.name, first.width, first.height) != (second.format.name, second.width, second.height):
        return False
    # A decoder makes up what a damaged frame lacks, and not always in the same way.
    if first.is_corrupt:
        return True
    with suppress(av.FFmpegError, ValueError):  # Not every pixel format can be converted.
        return np.array_equal(first.to_ndarray(format="rgb24"), second.to_ndarray(format="rgb24"))
    return True


def _side_data(frame: av.VideoFrame) -> set[str]:
    with suppress(ValueError):  # PyAV does not know every kind that its FFmpeg has.
        return {kind.name for kind in frame.side_data}
    return set(_SHOWN_BY)

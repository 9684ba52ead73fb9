"""Writing stems through PyAV (FFmpeg): compressed audio, and videos."""

import errno
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.audio.stream import AudioStream
from av.container import OutputContainer

from sepcore.audio.decoder import NoAudioError, speaker_names
from sepcore.audio.kinds import MATROSKA_FAMILY, MP4_FAMILY, Form
from sepcore.audio.metadata import TIME_REFERENCE, Metadata
from sepcore.audio.reading import AudioInfo
from sepcore.audio.segments import Clip
from sepcore.audio.writing import quantised
from sepcore.dsp.blocks import Array
from sepcore.dsp.resample import resample
from sepcore.errors import SepcoreError
from sepcore.video.matroska import MATROSKA_OPTIONS
from sepcore.video.packets import VideoError
from sepcore.video.stream import VIDEO_OPTIONS, VideoCopy

_DISK_ERRORS = ("ENOSPC", "EDQUOT", "EFBIG", "EIO", "EACCES", "EROFS", "ESTALE", "ENOENT")
# For each channel: the usual bit rate, and the most that is asked for.
_BIT_RATES = {
    "aac": (96_000, 256_000),
    "ac3": (96_000, 320_000),
    "eac3": (96_000, 320_000),
    "libmp3lame": (96_000, 320_000),
    "libopus": (64_000, 256_000),
    "libvorbis": (96_000, 160_000),
    "wmav1": (96_000, 160_000),
    "wmav2": (96_000, 160_000),
}
# None has an LFE channel, of which an encoder keeps only the bass. AAC would reorder the channels of "6.0".
_FULL_BAND_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "4.0", 5: "5.0", 6: "hexagonal", 7: "7.0", 8: "octagonal"}
_OPUS_LAYOUTS = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1"}


def write_with_av(
    path: Path, form: Form, blocks: Iterable[Array], info: AudioInfo, metadata: Metadata, clip: Clip
) -> list[str]:
    """Encode the blocks, beside the clip's video if the form takes one. Return any notes for the user."""
    with _naming(path), ExitStack() as closing:
        video = VideoCopy(clip, form, closing) if form.video else None
        # The prefix keeps a colon in the path from being read as a protocol.
        with av.open(f"file:{path}", "w", form.container, container_options=_options(form, info.rate)) as container:
            if video:
                video.add_to(container)
            else:
                container.metadata.update(_flac_tags(metadata) if form.container == "flac" else metadata.tags)
            sound = add_sound(container, form, info.rate, info.channels, metadata.speakers)
            if video:
                video.describe(sound)
            container.start_encoding()
            _encode(container, sound, form, resample(blocks, info.rate, sound.codec_context.sample_rate), video)
        return video.finish(path) if video else []


def _flac_tags(metadata: Metadata) -> dict[str, str]:
    tags = {tag.upper(): text for tag, text in metadata.tags.items()}
    if metadata.speakers:
        tags["WAVEFORMATEXTENSIBLE_CHANNEL_MASK"] = f"0x{metadata.speakers:04X}"
    if metadata.bext:
        tags["TIME_REFERENCE"] = str(int.from_bytes(metadata.bext[TIME_REFERENCE], "little"))
    return tags


def _encode(
    container: OutputContainer, sound: AudioStream, form: Form, blocks: Iterable[Array], video: VideoCopy | None
) -> None:
    rate, layout, position = sound.codec_context.sample_rate, sound.codec_context.layout, 0
    if video:
        position = round((video.start + min(video.lead, 0)) * rate)
        blocks = _with_pauses(blocks, [(0, video.lead), *video.pauses], rate)
    for block in blocks:
        if not len(block):
            continue
        if form.codec == "flac" and sound.format.bits == 32:  # The encoder would round down to its 24 bits.
            block = quantised(block, 24).astype(np.float32) / 2**23
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block).reshape(1, -1), "flt", layout.name)
        frame.sample_rate, frame.pts, frame.time_base = rate, position, Fraction(1, rate)
        position += len(block)
        if video:
            video.copy_until(position / rate)
        container.mux(_with_whole_delay(sound.encode(frame), form))
    container.mux(_with_whole_delay(sound.encode(), form))
    if video:
        video.copy_until(float("inf"))


def _with_whole_delay(packets: list[av.Packet], form: Form) -> list[av.Packet]:
    """FFmpeg 9 spreads the delay over short MP3 frames, yet puts only the first one's share in the file's header."""
    first = packets[0] if packets and form.container == "mp3" else None
    if first is not None and (first.pts or 0) < -(first.duration or 0) and first.has_sidedata("skip_samples"):
        skip = first.get_sidedata("skip_samples")
        skip.update(struct.pack("<I", -(first.pts or 0)) + bytes(skip)[4:])
        first.set_sidedata(skip)
    return packets


def _options(form: Form, rate: int) -> dict[str, str]:
    # No random ids, so that the same samples give the same bytes. WMA's delay is told from its encoder's name.
    options = {} if form.container == "asf" else {"fflags": "+bitexact"}
    if form.container in MP4_FAMILY:
        # The edit list, which cuts off the delay and the padding, then counts samples and not milliseconds.
        options["movie_timescale"] = str(rate)
        if not form.video:  # A video's index is moved to the front once it is complete.
            options["movflags"] = "+faststart"
    if form.video:
        options |= VIDEO_OPTIONS | (MATROSKA_OPTIONS if form.container in MATROSKA_FAMILY else {})
    if form.suffix in (".m2ts", ".mts"):
        options["mpegts_m2ts_mode"] = "1"
    return options | ({"rf64": "auto"} if form.container == "wav" else {})


def _with_pauses(blocks: Iterable[Array], pauses: list[tuple[float, float]], rate: int) -> Iterator[Array]:
    """Insert silences. Each pause has a time within the blocks and a length, in seconds."""
    waiting, position = deque((round(time * rate), round(length * rate)) for time, length in sorted(pauses)), 0
    for block in blocks:
        while waiting and waiting[0][0] < position + len(block):
            place, frames = waiting.popleft()
            yield block[: place - position]
            block, position = block[place - position :], place
            for start in range(0, frames, rate):
                yield np.zeros((min(rate, frames - start), block.shape[1]), np.float32)
        yield block
        position += len(block)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        if errno.errorcode.get(error.errno or 0) in _DISK_ERRORS:
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise SepcoreError(f"FFmpeg cannot write it ({error.strerror})") from error
    except (VideoError, NoAudioError) as error:
        raise SepcoreError(error) from error


def add_sound(container: OutputContainer, form: Form, rate: int, channels: int, speakers: int) -> AudioStream:
    """Add the sound's stream, at the recording's rate or else the nearest above it that the codec has."""
    codec = av.Codec(form.codec, "w")
    rates = codec.audio_rates or [rate]
    rate = min((offered for offered in rates if offered >= rate), default=max(rates))
    layout = _layout(form.codec, channels, speakers)
    is_named = bool(speaker_names(channels, speakers)) and layout.name == _OPUS_LAYOUTS.get(channels)
    # Left to choose the family, FFmpeg puts five channels in the wrong order.
    family = "255" if not is_named else "1" if channels > 2 else "0"
    options = {"mapping_family": family} if form.codec == "libopus" else {}
    stream = container.add_stream(form.codec, rate, options, layout=layout)
    assert isinstance(stream, AudioStream)
    formats = [offered.name for offered in codec.audio_formats or ()]
    stream.codec_context.format = next(name for name in (form.samples, "fltp", "flt", *formats) if name in formats)
    stream.codec_context.bit_rate = _bit_rate(form, rate, channels)
    return stream


def _layout(codec: str, channels: int, speakers: int) -> av.AudioLayout:
    if not (names := speaker_names(channels, speakers)):
        unnamed = f"{channels} channels"
        return av.AudioLayout(unnamed if codec == "flac" else _FULL_BAND_LAYOUTS.get(channels, unnamed))
    if codec in ("aac", "libopus") and channels <= 6 and not {"BL", "BR", "BC"}.intersection(names):
        # These have one pair of surround speakers, which they call the back ones.
        names = [{"SL": "BL", "SR": "BR"}.get(name, name) for name in names]
    return av.AudioLayout("+".join(names))


def _bit_rate(form: Form, rate: int, channels: int) -> int:
    if form.codec == "mp2":  # It has a few fixed bit rates, and lower ones for the low sample rates.
        return channels * (128_000 if rate >= 32000 else 64_000)
    if form.codec not in _BIT_RATES:
        return 0 if av.Codec(form.codec, "w").lossless else form.bit_rate
    usual, most = _BIT_RATES[form.codec]
    if form.codec.startswith("wma"):
        most = min(most, 4 * rate)
    return min(max(usual * channels, form.bit_rate), most * channels)

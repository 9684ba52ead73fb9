"""The form that is most like a recording's own, among those that can be written."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import av
import soundfile
from av.container import InputContainer

from sepcore.audio.container import kind_of, open_container, sound_track, video_stream_of
from sepcore.audio.decoder import NoAudioError
from sepcore.audio.disk import ByteSpans
from sepcore.audio.ffmpeg import AvDecoder
from sepcore.audio.headers import read_header
from sepcore.audio.kinds import FORMS, Form
from sepcore.audio.muxing import add_sound
from sepcore.audio.reading import examine
from sepcore.audio.recording import Recording
from sepcore.video.stream import VIDEO_OPTIONS, add_video

# Each container's suffixes. The first is for a recording that has none of them.
_SNDFILE_SUFFIXES = {
    "AIFF": ".aiff .aif .aifc",
    "AU": ".au .snd",
    "CAF": ".caf",
    "FLAC": ".flac",
    "NIST": ".sph .nist",
    "OGG": ".ogg .oga",
    "RF64": ".wav .rf64 .bwf",
    "VOC": ".voc",
    "W64": ".w64",
    "WAV": ".wav .wave .bwf",
    "WAVEX": ".wav .wave .bwf",
}
_WAV_ENCODINGS = {"FLOAT": "float", "PCM_16": "pcm16", "PCM_24": "pcm24"}
_WAV_LIMIT_SAMPLES = 2**29
# By demuxer: the muxer for each suffix. The first is for sound alone, and the last for a video.
_MUXERS = {
    "aac": {".aac": "adts", ".adts": "adts"},
    "aiff": {".aiff": "aiff", ".aif": "aiff", ".aifc": "aiff"},
    "asf": {".wma": "asf", ".asf": "asf", ".wmv": "asf"},
    "matroska": {".mka": "matroska", ".webm": "webm", ".mkv": "matroska"},
    "mov": {".m4a": "mp4", ".m4b": "mp4", ".m4v": "mp4", ".mov": "mov", ".3gp": "3gp", ".3g2": "3g2", ".mp4": "mp4"},
    "mpeg": {".mpeg": "vob", ".mpg": "vob"},
    "mpegts": {".mts": "mpegts", ".m2ts": "mpegts", ".ts": "mpegts"},
    "ogg": {".ogg": "ogg", ".oga": "ogg", ".opus": "ogg", ".ogv": "ogg"},
}
_ENCODERS = {"mp3": "libmp3lame", "opus": "libopus", "vorbis": "libvorbis"}
_LOSSLESS, _LOSSY = ("flac", "alac", "pcm_s24le"), ("aac", "libopus", "ac3", "libmp3lame")


def form_like(path: Path, track: int | None) -> Form:
    """Choose the form for a recording's stems under `--format same`."""

    def choose(recording: Recording) -> Form:
        with ExitStack() as closing:
            source = None
            with suppress(NoAudioError):
                source = open_container(recording.first_part, closing)
            suffix = path.suffix.lower()
            form = None if source and video_stream_of(source) else _sndfile_form(recording, suffix)
            return form or (source and _av_form(recording, track, source, suffix, closing)) or _instead(FORMS["float"])

    return examine(path, track, choose)


def _sndfile_form(recording: Recording, suffix: str) -> Form | None:
    if not (facts := _sndfile_facts(recording.first_part)):
        return None
    container, codec = facts
    suffixes = _SNDFILE_SUFFIXES.get(container, suffix or ".snd").split()
    suffix = suffix if suffix in suffixes else suffixes[0]
    if container == "FLAC":
        return FORMS["flac"]._replace(samples="s32" if codec == "PCM_24" else "s16")
    if suffixes[0] == ".wav" and codec in _WAV_ENCODINGS:
        return FORMS[_WAV_ENCODINGS[codec]]._replace(suffix=suffix)
    # libsndfile would not name the speakers, nor keep Opus to the rate at which it decodes.
    if codec.startswith(("MPEG", "OPUS")) or (recording.channels > 2 and recording.speakers and codec != "VORBIS"):
        return None
    is_huge = suffixes[0] == ".wav" and recording.frames * recording.channels > _WAV_LIMIT_SAMPLES
    container = "RF64" if is_huge and soundfile.check_format("RF64", codec) else container
    with suppress(soundfile.LibsndfileError, ValueError):
        soundfile.SoundFile(io.BytesIO(), "w", recording.rate, recording.channels, codec, format=container).close()
        return Form(suffix, "sndfile", container, codec)
    return None


def _sndfile_facts(file: ByteSpans) -> tuple[str, str] | None:
    if not file.read_at(0, 3).startswith((b"ID3", b"\xff")):  # Its MPEG decoder prints complaints.
        with suppress(soundfile.LibsndfileError), soundfile.SoundFile(file.anew()) as sound:
            return sound.format, sound.subtype
    return None


def _av_form(
    recording: Recording, track: int | None, source: InputContainer, suffix: str, closing: ExitStack
) -> Form | None:
    file = recording.first_part
    try:
        codec, context = (
            AvDecoder(file, read_header(file), track, closing).codec,
            sound_track(source, track).codec_context,
        )
    except NoAudioError:
        return None
    has_video, is_lossless = video_stream_of(source) is not None, context.codec.lossless
    suffix, muxer = _container(file, kind_of(source), codec, suffix, has_video)
    samples = context.format.name if is_lossless and context.format else ""
    same = Form(suffix, "av", muxer, _ENCODERS.get(codec, codec), context.bit_rate or 0, samples, has_video)
    for form in _candidates(same, is_lossless):
        if _can_write(form, recording, source):
            return form if form._replace(keeps_tag=True) == same else _instead(form, has_video and not form.video)
    return _instead(FORMS["float"], has_video)


def _container(file: ByteSpans, kind: str, codec: str, suffix: str, has_video: bool) -> tuple[str, str]:
    kind = "mp2" if (kind, codec) == ("mp3", "mp2") else kind
    muxers = _MUXERS.get(kind, {f".{kind}": kind})
    if suffix not in muxers:
        suffix = list(muxers)[-1 if has_video or kind == "mpegts" else 0]
        # With no name to go by, these two say what they are near their start.
        for signature, stated in ((b"ftypqt", ".mov"), (b"\x42\x82\x84webm", ".webm")):
            suffix = stated if stated in muxers and signature in file.read_at(0, 64) else suffix
    return suffix, muxers[suffix]


def _candidates(same: Form, is_lossless: bool) -> Iterator[Form]:
    """Yield the forms to try: the same codec, then another of its kind, then another container."""
    others = _LOSSLESS if is_lossless else ("libopus", *_LOSSY) if same.codec == "libvorbis" else _LOSSY
    forms = [same, *(same._replace(codec=codec, bit_rate=0) for codec in others)]
    if same.video:
        # A QuickTime file may have MP4's suffix, and a codec that only QuickTime holds.
        containers = [(".mov", "mov"), (".mkv", "matroska")] if same.container == "mp4" else [(".mkv", "matroska")]
        forms += [form._replace(suffix=suffix, container=name) for suffix, name in containers for form in forms]
        # PyAV keeps some lossless videos, such as Ut Video, out of Matroska.
        forms.append(same._replace(suffix=".avi", container="avi", codec="pcm_s24le", bit_rate=0))
        forms = [form._replace(keeps_tag=keeps_tag) for form in forms for keeps_tag in (True, False)]
    # FFmpeg's MXF muxer needs facts that PyAV cannot give it, and may crash without them.
    yield from (form for form in forms if form.container != "mxf")
    yield FORMS["flac" if is_lossless else "m4a"]


def _can_write(form: Form, recording: Recording, source: InputContainer) -> bool:
    """Only trying shows which codecs, rates and channels a container takes in this build of FFmpeg."""
    try:
        with av.open(io.BytesIO(), "w", form.container, container_options=VIDEO_OPTIONS if form.video else {}) as trial:
            if form.video and (video := video_stream_of(source)):
                add_video(trial, video, form.keeps_tag)
            add_sound(trial, form, recording.rate, recording.channels, recording.speakers)
            trial.start_encoding()
    except (av.FFmpegError, ValueError):
        return False
    return True


def _instead(form: Form, loses_video: bool = False) -> Form:
    codec = form.codec.removeprefix("lib").removesuffix("lame")
    used = f"{codec} in {form.suffix}{', with no video' if loses_video else ''}"
    return form._replace(note=f"its own format cannot be written, so its stems are {used}")

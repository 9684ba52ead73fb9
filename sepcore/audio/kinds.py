"""Kinds of audio file, known without loading a decoder: those to look for, and those that a stem can be."""

import errno
import re
from pathlib import Path
from typing import Literal, NamedTuple

# Headerless .raw and .pcm files are left out: they cannot be read, and cameras use .raw too.
AUDIO_SUFFIXES = frozenset({
    ".3g2", ".3ga", ".3gp", ".aac", ".ac3", ".adts", ".aif", ".aifc", ".aiff", ".amr", ".ape", ".asf", ".au",
    ".avi", ".bwf", ".caf", ".dts", ".eac3", ".flac", ".flv", ".m2ts", ".m4a", ".m4b", ".m4v", ".mka", ".mkv",
    ".mov", ".mp2", ".mp3", ".mp4", ".mpeg", ".mpg", ".mts", ".mxf", ".nist", ".oga", ".ogg", ".ogv", ".opus",
    ".rf64", ".snd", ".sph", ".spx", ".ts", ".tta", ".voc", ".w64", ".wav", ".wave", ".webm", ".wma", ".wmv",
    ".wv",
})  # fmt: skip
# Passed over whatever they hold. Unfinished downloads and editors' backups start like real audio.
_OTHER_SUFFIXES = frozenset({
    ".avif", ".bak", ".bmp", ".crdownload", ".csv", ".cue", ".db", ".gif", ".heic", ".ini", ".jpeg", ".jpg",
    ".json", ".log", ".m3u", ".m3u8", ".md", ".part", ".pdf", ".pls", ".png", ".tmp", ".txt", ".webp", ".xml",
})  # fmt: skip
_SIGNATURE = re.compile(
    b"|".join(
        [
            rb"(RIFF|RIFX|RF64|BW64)....(WAVE|AVI )",
            rb"riff\x2e\x91\xcf\x11",  # Wave64
            rb"FORM....AIF[FC]",
            rb"fLaC|OggS\x00|caff\x00|\.snd\x00|NIST_1A|wvpk|TTA1|#!AMR|FLV\x01|MAC .\x0f|ID3[\x02-\x04]",
            rb"....ftyp(?!hei|hev|mif|msf|avi|crx)",  # MP4, but not the pictures that share its container
            rb"\x1a\x45\xdf\xa3",  # Matroska and WebM
            rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11",  # ASF
            # An MPEG layer II or III or an ADTS frame. Layer I starts like UTF-16 text, so it is left out.
            rb"\xff[\xe2\xe3\xf0-\xf5\xf8-\xfd]",
        ]
    ),
    re.DOTALL,
)


def looks_like_audio(path: Path) -> bool:
    """Tell whether a file met in a folder is meant as audio: by its suffix, or failing that by its first bytes."""
    suffix = path.suffix.lower()
    if path.name.startswith(".") or suffix in _OTHER_SUFFIXES:
        return False
    try:
        if suffix in AUDIO_SUFFIXES:
            return not path.is_dir()
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return _SIGNATURE.match(file.read(16)) is not None
    except OSError as error:
        # A file that the disk failed to deliver is kept, so that the run reports it and does not go on without it.
        return suffix in AUDIO_SUFFIXES or error.errno in (errno.EIO, errno.ESTALE)


class Form(NamedTuple):
    """A format in which to write stems. `container` and `codec` are named as `writer` names them.

    `bit_rate` is the least to use, and `samples` FFmpeg's sample format for a lossless codec. `note` says how this
    falls short of the recording's own form. With `keeps_tag`, the container takes the video's own codec tag.
    """

    suffix: str
    writer: Literal["own", "sndfile", "av"]
    container: str
    codec: str
    bit_rate: int = 0
    samples: str = ""
    video: bool = False
    note: str = ""
    keeps_tag: bool = True


FORMS = {
    "float": Form(".wav", "own", "wav", "float"),
    "pcm16": Form(".wav", "own", "wav", "pcm16"),
    "pcm24": Form(".wav", "own", "wav", "pcm24"),
    "flac": Form(".flac", "av", "flac", "flac", samples="s32"),
    "mp3": Form(".mp3", "av", "mp3", "libmp3lame"),
    "m4a": Form(".m4a", "av", "ipod", "aac"),
    "opus": Form(".opus", "av", "ogg", "libopus"),
}
MOST_CHANNELS = {"flac": 8, "mp3": 2, "m4a": 8}
MP4_FAMILY = ("3g2", "3gp", "ipod", "mov", "mp4")
MATROSKA_FAMILY = ("matroska", "webm")

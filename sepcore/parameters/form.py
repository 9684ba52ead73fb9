"""The kinds of file that a stem can be."""

from typing import Literal, NamedTuple


class Form(NamedTuple):
    """`container` and `codec` are named as `writer` names them.

    `bit_rate` is the least to use, and `samples` FFmpeg's sample format for a lossless codec. `note` says how this
    falls short of the recording's own form.
    """

    suffix: str
    writer: Literal["own", "sndfile", "av"]
    container: str
    codec: str
    bit_rate: int = 0
    samples: str = ""
    picture: bool = False
    note: str = ""


FORMS = {
    "float": Form(".wav", "own", "wav", "float"),
    "pcm16": Form(".wav", "own", "wav", "pcm16"),
    "pcm24": Form(".wav", "own", "wav", "pcm24"),
    "flac": Form(".flac", "own", "flac", "flac"),
    "mp3": Form(".mp3", "av", "mp3", "libmp3lame"),
    "m4a": Form(".m4a", "av", "ipod", "aac"),
    "opus": Form(".opus", "av", "ogg", "libopus"),
}
MOST_CHANNELS = {"flac": 8, "mp3": 2, "m4a": 8}
